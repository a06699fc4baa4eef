/* Puts a rank's engine together, and takes it apart. */
#include "engine/state.h"

#include <stdlib.h>

enum { MAX_CELLS = 65536 };

/* Up to these, fetching ahead costs more than it saves. */
enum { CACHED_RADIOS = 2000, CACHED_CELLS = 400, USUAL_ENTITY_BYTES = 448 };

static bool build_populations(ff_engine *engine, const ff_engine_options *options,
                              const ff_roster *roster, ff_error *error)
{
    const ff_world *world = engine->world;
    for (size_t i = 0; i < world->populations.count; i++) {
        const ff_world_population *population = &world->populations.items[i];
        const ff_world_network *network = &world->networks.items[population->network];
        const ff_placement *placement = population->declared.placement;
        engine->populations[i] = (ff_local_population){
            .model = population->declared.model,
            .shared = population->declared.shared,
            .totals = options->totals[population->network],
            .counts = &engine->radio_counts[population->network],
            .lookahead_ns = network->declared.lookahead_ns,
            .floor_dbm = network->floor_dbm,
            .floor_mw = ff_from_db(network->floor_dbm),
            .best_gain_db = ff_best_gain_db(population),
            .first_key = ff_member_key(population, 0),
            .keys = placement ? placement->sites.keys : NULL,
            .first = population->first,
            .network = population->network,
            .placed = population->placed,
            .moves = population->moves,
            .catches_up = network->declared.catches_up,
            .screened = network->declared.least_dbm ? &network->declared : NULL,
        };
        const bool has_all =
            population->placed ? engine->transport->ranks == 1 : engine->transport->rank == 0;
        if (!ff_local_entities_create(&engine->populations[i].entities, world, i,
                                      has_all ? NULL : roster, error))
            return false;
    }
    return true;
}

/* Over the entities of this rank. The listeners' cells are as wide as the shortest reach. */
static void build_channel(ff_engine *engine)
{
    const ff_world *world = engine->world;
    ff_box area = engine->partition.own_travels;
    double side_m = INFINITY, max_power_dbm = -INFINITY;
    size_t radios = 0;
    for (size_t i = 0; i < world->populations.count; i++) {
        const ff_local_population *population = &engine->populations[i];
        if (!population->placed)
            continue;
        ff_box_join(&area, population->entities.area);
        const ff_world_network *network = &world->networks.items[population->network];
        const double reach_m = ff_world_reach_m(world, network, population->floor_dbm);
        max_power_dbm = FF_MAX(max_power_dbm, network->declared.max_power_dbm);
        side_m = FF_MIN(side_m, reach_m);
        if (population->entities.count > radios && population->entities.stride > USUAL_ENTITY_BYTES)
            engine->longest_lines =
                FF_MIN(population->entities.stride / FF_CACHE_LINE, FF_MOST_FETCHED_LINES);
        radios += population->entities.count;
    }
    engine->listeners.grid = ff_grid_over(area, side_m, FF_MIN(radios, MAX_CELLS));
    engine->listeners.pool = &engine->pool;
    engine->prefetches_subjects = radios > CACHED_RADIOS;
    engine->prefetches_channel = engine->listeners.grid.cells > CACHED_CELLS;
    ff_movers_build(engine, area, side_m, MAX_CELLS);
    engine->losses = (ff_loss_cache){ff_engine_moves, .context = engine};
    engine->propagation = *world->propagation;
    engine->propagation.cache = &engine->losses;
    engine->air = (ff_air){
        .propagation = &engine->propagation,
        .pool = &engine->pool,
        .floor_dbm = world->lowest_floor_dbm,
        .memory_ns = world->externals.count ? FF_LATEST_FRAME_NS : 0,
        .area = area,
        .max_cells = FF_MIN(radios, MAX_CELLS),
        .max_power_dbm = max_power_dbm,
    };
}

static double longest_reach_m(const ff_world *world)
{
    double longest_m = 0;
    for (size_t i = 0; i < world->networks.count; i++) {
        const ff_world_network *network = &world->networks.items[i];
        const double reach_m =
            network->entities ? ff_world_reach_m(world, network, world->lowest_floor_dbm) : 0;
        longest_m = FF_MAX(longest_m, reach_m);
    }
    return longest_m;
}

static bool build(ff_engine *engine, const ff_engine_options *options, ff_error *error)
{
    const ff_world *world = engine->world;
    ff_transport *transport = engine->transport;
    engine->populations = calloc(world->populations.count, sizeof *engine->populations);
    engine->radio_counts = calloc(world->networks.count, sizeof *engine->radio_counts);
    engine->near_ranks = calloc((size_t)transport->ranks, sizeof *engine->near_ranks);
    if (!engine->populations || !engine->radio_counts || !engine->near_ranks)
        return ff_out_of_memory(error);

    if (!ff_partition_create(&engine->partition, world, transport->rank, transport->ranks,
                             options->dedicated_controller, error) ||
        !ff_exchange_create(&engine->exchange, transport, &engine->partition,
                            longest_reach_m(world), ff_engine_admit, engine, error))
        return false;
    ff_roster roster = {0};
    const bool built = (transport->ranks == 1 ||
                        ff_roster_draw_up(world, &engine->partition, transport, &roster, error)) &&
                       build_populations(engine, options, &roster, error);
    free(roster.items);
    if (!built)
        return false;
    build_channel(engine);
    engine->self.now_ns = options->resume_ns;
    return options->resume_ns || ff_engine_start(engine, error);
}

ff_engine *ff_engine_create(const ff_world *world, ff_transport *transport,
                            const ff_engine_options *options, ff_error *error)
{
    ff_engine *engine = calloc(1, sizeof *engine);
    if (!engine) {
        ff_out_of_memory(error);
        return NULL;
    }
    engine->self = (ff_entity){.world = world, .seed = world->seed, .end_ns = world->duration_ns};
    engine->last_sender_id = FF_MAX_ENTITIES;
    engine->pause_ns = FF_NEVER;
    engine->world = world;
    engine->transport = transport;
    engine->observer = options->observer;
    engine->logger = options->logger;
    engine->self.logging = options->logger.filter;
    if (build(engine, options, error))
        return engine;
    ff_engine_destroy(engine);
    return NULL;
}

void ff_engine_destroy(ff_engine *engine)
{
    if (!engine)
        return;
    for (ff_event event; ff_queue_pop(&engine->queue, FF_NEVER, &event);) {
        if (ff_kind_of(&event) == FF_EVENT_MESSAGE)
            ff_message_free(engine, event.data);
        else if (ff_kind_of(&event) != FF_EVENT_TIMER)
            ff_transmission_free(engine, event.subject);
    }
    for (size_t i = 0; i < engine->restored.count; i++) {
        if (engine->restored.items[i].ending)
            ff_transmission_free(engine, engine->restored.items[i].ending);
    }
    for (size_t i = 0; engine->populations && i < engine->world->populations.count; i++)
        ff_local_entities_free(&engine->populations[i].entities, engine->populations[i].model);
    ff_queue_free(&engine->queue);
    ff_listeners_free(&engine->listeners);
    for (size_t i = 0; i < engine->steady.count; i++)
        free(engine->steady.items[i].radios.items);
    free(engine->steady.items);
    ff_arena_free(&engine->screens);
    ff_listeners_free(&engine->movers.listeners);
    ff_loss_cache_free(&engine->losses);
    ff_air_free(&engine->air);
    ff_arena_free(&engine->pool.arena);
    ff_exchange_free(&engine->exchange);
    ff_partition_free(&engine->partition);
    free(engine->live.items);
    free(engine->emissions.items);
    free(engine->restored.items);
    free(engine->outputs.items);
    free(engine->near_ranks);
    free(engine->radio_counts);
    free(engine->populations);
    free(engine);
}
