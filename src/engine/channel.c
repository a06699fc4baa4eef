/* The channel between the world's entities: what it must know of them, and what models may ask. */
#include "channel/variation.h"
#include "engine/world.h"

#include <farfield/text.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { SAMPLED_WAYPOINTS = 1000 };

bool ff_world_set_channel(ff_world *world, ff_registered_network *channel,
                          ff_propagation *propagation, ff_error *error)
{
    world->propagation = propagation;
    const ff_choice *model = ff_choose_among(world, channel, propagation, "ff_path_loss",
                                             sizeof(ff_path_loss), propagation->model_name, error);
    return model ? ff_propagation_prepare(propagation, world, world->seed, model, error)
                 : ff_locate(error, propagation->source, "model");
}

bool ff_world_has_path_loss(const ff_world *world)
{
    const ff_source *source = world->propagation->source;
    return ff_given(source, "model") || ff_given(source, "exponent") || ff_given(source, "links");
}

static bool covers(const ff_world *world, ff_position position, ff_error *error)
{
    return world->propagation->model->covers(world->propagation->model_state, position, error);
}

/* Each point of a member's track, where a straight line ends, or a sample of a group's waypoints.
 */
static bool covers_way(const ff_world *world, ff_pick own, ff_error *error)
{
    const bool roams = own.from->motion == FF_BY_WAYPOINTS && own.member == 0;
    for (uint64_t i = 0; roams && i < SAMPLED_WAYPOINTS; i++)
        if (!covers(world, ff_placement_draw(own.from, ff_random_stream(0, 0, i, 0)), error))
            return false;
    const ff_track *track = own.from->tracks ? own.from->tracks[own.member] : NULL;
    for (size_t i = 0; track && i < track->points.count; i++) {
        const ff_track_point *point = &track->points.items[i];
        if (!covers(world, point->position, error))
            return ff_locate_row(error, own.from->group->mobility.file, point->line);
        if (point->time_ns >= world->duration_ns)
            break;
    }
    return own.from->motion != FF_BY_VELOCITY ||
           covers(world,
                  ff_placement_position_at(own.from, own.member, world->duration_ns, &(ff_leg){0}),
                  error);
}

static bool check_places(const ff_world *world, const ff_world_population *population,
                         uint32_t member, ff_error *error)
{
    const ff_population *declared = &population->declared;
    const ff_pick own =
        declared->placement ? ff_placement_origin(declared->placement, member) : (ff_pick){0};
    const bool tracked = own.from && own.from->tracks && own.from->tracks[own.member];
    const bool starts = tracked || covers(world, ff_member_position(population, member), error);
    if (starts && (!own.from || covers_way(world, own, error)))
        return true;
    const ff_phrase name = declared->names ? ff_excerpt(declared->names[member])
                                           : ff_numeral(declared->first_number + member);
    ff_error_prefix(error, "%s %s%s: ", declared->model->role, name.text,
                    starts ? ", on its way" : "");
    if (!own.from)
        return ff_locate(error, ff_newest_network(world)->source, "");
    return starts ? ff_locate(error, own.from->group->mobility.source, "")
                  : ff_placement_locate(error, own.from, own.member);
}

bool ff_channel_add(ff_world *world, ff_world_population *population, ff_error *error)
{
    ff_propagation *channel = world->propagation;
    const ff_placement *placement = population->declared.placement;
    const char *network = ff_newest_network(world)->type->name;
    const char *role = population->declared.model->role;
    population->salt =
        XXH3_64bits_withSeed(role, strlen(role), XXH3_64bits(network, strlen(network)));
    population->moves = placement && placement->moves;
    channel->uneven |= placement && placement->equipped;
    channel->detailed |= channel->uneven || population->moves;
    channel->best_gain_db = FF_MAX(channel->best_gain_db, ff_best_gain_db(population));

    const bool by_heights = population->placed && channel->model->loss_db;
    const bool level = placement && !placement->picks && placement->form != FF_AT_SITES &&
                       !population->moves && !channel->model->covers;
    const uint32_t count = population->declared.count;
    for (uint32_t member = 0; by_heights && member < (level ? FF_MIN(count, 1) : count); member++) {
        ff_position corners[2];
        if (population->moves)
            ff_placement_bounds(placement, member, world->duration_ns, corners);
        else
            corners[0] = corners[1] = ff_member_position(population, member);
        channel->lowest_m = FF_MIN(channel->lowest_m, corners[0].z_m);
        channel->highest_m = FF_MAX(channel->highest_m, corners[1].z_m);
        if (channel->model->covers && !check_places(world, population, member, error))
            return false;
    }
    return true;
}

void ff_site_of(const ff_world *world, const ff_world_population *population, uint32_t member,
                ff_position position, ff_site *site)
{
    const ff_placement *placement = population->declared.placement;
    const uint64_t key = ff_member_key(population, member) + population->salt;
    *site = (ff_site){.key = XXH3_64bits(&key, sizeof key)};
    if (placement && placement->equipped)
        ff_site_equip(site, ff_placement_origin(placement, member));
    if (world->propagation->shadowing_db > 0)
        ff_shadow_at(world->propagation, position, &site->shadow);
}

bool ff_world_close_channel(ff_world *world, ff_error *error)
{
    const ff_propagation *channel = world->propagation;
    for (size_t i = 0; i < world->networks.count; i++) {
        const ff_world_network *network = &world->networks.items[i];
        const char *model = network->entities ? channel->model->name : NULL;
        const int64_t frequency_hz = network->declared.min_frequency_hz;
        if ((model == ff_hata.name && !ff_hata_warn(channel, frequency_hz, error)) ||
            (model == ff_terrain.name && !ff_terrain_warn(channel, frequency_hz, error)))
            return false;
    }
    return !channel->links || ff_resolve_links(world, true, error);
}

/* Questions. */

ff_variation ff_world_variation(const ff_world *world)
{
    const ff_propagation *channel = world->propagation;
    return (ff_variation){channel->shadowing_db, channel->drift.deviation_db,
                          channel->fading.model != FF_NO_FADING};
}

bool ff_loss_goes_by_distance(const ff_world *world)
{
    return !world->propagation->uneven;
}

double ff_path_loss_db(const ff_world *world, double distance_m, int64_t frequency_hz)
{
    const ff_carrier carrier = ff_carrier_at(world->propagation, frequency_hz);
    return ff_nominal_loss_db(world->propagation, &carrier, distance_m * distance_m);
}

double ff_range_m(const ff_world *world, double loss_db, int64_t frequency_hz)
{
    const ff_carrier carrier = ff_carrier_at(world->propagation, frequency_hz);
    return loss_db < ff_nominal_loss_db(world->propagation, &carrier, 0)
               ? 0
               : ff_nominal_range_m(world->propagation, &carrier, loss_db);
}

/* A network may ask during its `setup`, when only some of the table's names are known. */
static void catch_up_with_names(const ff_world *world)
{
    const ff_link_table *links = world->propagation->links;
    if (links && links->entities != world->entities)
        ff_resolve_links(world, false, &(ff_error){0});
}

static void find_end(const ff_world *world, ff_id id, ff_time time_ns, ff_link_end *end)
{
    const ff_world_population *population =
        &world->populations.items[ff_world_population_of(world, id)];
    const uint32_t member = id - population->first;
    end->position = ff_member_position_at(world, population, member, time_ns, &(ff_leg){0});
    if (world->propagation->detailed)
        ff_site_of(world, population, member, end->position, &end->site);
}

static double survey_db(const ff_world *world, ff_link_terms terms, ff_id a, ff_id b,
                        int64_t frequency_hz, ff_time time_ns, double most_db)
{
    if (a >= world->entities || b >= world->entities)
        return NAN;
    catch_up_with_names(world);
    const ff_carrier carrier = ff_carrier_at(world->propagation, frequency_hz);
    ff_link_end from, to;
    find_end(world, a, time_ns, &from);
    find_end(world, b, time_ns, &to);
    ff_radio_link link = {&from.position,
                          &to.position,
                          a,
                          b,
                          &carrier,
                          time_ns,
                          .distance_m2 = ff_squared_distance_m2(from.position, to.position)};
    ff_apply_link_gains(world->propagation, terms, -most_db, &link, 1);
    return -link.power;
}

double ff_link_loss_at_db(const ff_world *world, ff_id a, ff_id b, int64_t frequency_hz,
                          ff_time time_ns, double most_db)
{
    return survey_db(world, FF_SURVEYED_GAIN, a, b, frequency_hz, time_ns, most_db);
}

double ff_mean_loss_db(const ff_world *world, ff_id a, ff_id b, int64_t frequency_hz)
{
    return survey_db(world, FF_MEAN_GAIN, a, b, frequency_hz, 0, INFINITY);
}

double ff_link_loss_db(const ff_world *world, ff_id a, ff_id b, int64_t frequency_hz)
{
    return ff_link_loss_at_db(world, a, b, frequency_hz, 0, INFINITY);
}

double ff_farthest_m(const ff_world *world, ff_id id, double loss_db, int64_t frequency_hz)
{
    if (id >= world->entities)
        return NAN;
    catch_up_with_names(world);
    const ff_world_population *population =
        &world->populations.items[ff_world_population_of(world, id)];
    const ff_carrier carrier = ff_carrier_at(world->propagation, frequency_hz);
    const bool by_heights = world->propagation->model->range_m;
    const double height_m = !by_heights         ? 0
                            : population->moves ? world->propagation->highest_m
                                                : ff_world_position(world, id).z_m;
    return ff_reach_m(world->propagation, &carrier, loss_db + ff_best_gain_db(population),
                      height_m);
}

double ff_world_reach_m(const ff_world *world, const ff_world_network *network, double floor_dbm)
{
    const ff_propagation *channel = world->propagation;
    const ff_carrier lowest = ff_carrier_at(channel, network->declared.min_frequency_hz);
    return ff_reach_m(channel, &lowest, network->declared.max_power_dbm - floor_dbm,
                      channel->lowest_m);
}
