/* Entities that move. Each stays on the rank where it starts, which gets every frame that could
 * reach it anywhere on its way; see partition.h.
 *
 * Those that listen are filed by where they were a short while ago. A search looks as much farther
 * as the fastest can have gone since, and only then finds out where each is. */
#include "channel/variation.h"
#include "engine/state.h"

#define SLACK_IN_CELLS 0.25

void ff_engine_move(const ff_engine *engine, ff_antenna *antenna, ff_time time_ns)
{
    const ff_world *world = engine->world;
    const ff_world_population *population =
        &world->populations.items[((ff_local_entity *)antenna)->population];
    ff_site *site = ff_site_at(&antenna->position);
    const ff_position before = antenna->position;
    antenna->position = ff_member_position_at(world, population, antenna->id - population->first,
                                              time_ns, &site->leg);
    if (world->propagation->shadowing_db > 0 &&
        (before.x_m != antenna->position.x_m || before.y_m != antenna->position.y_m))
        ff_shadow_at(world->propagation, antenna->position, &site->shadow);
}

bool ff_engine_moves(const void *engine, ff_id id)
{
    const ff_engine *self = engine;
    return self->partition.roams &&
           self->populations[ff_world_population_of(self->world, id)].moves;
}

void ff_movers_build(ff_engine *engine, ff_box area, double side_m, size_t most_cells)
{
    size_t count = 0;
    double speed_m_per_s = 0;
    for (size_t i = 0; i < engine->world->populations.count; i++) {
        const ff_placement *placement = engine->world->populations.items[i].declared.placement;
        if (engine->populations[i].moves) {
            count += engine->populations[i].entities.count;
            speed_m_per_s = FF_MAX(speed_m_per_s, placement->top_speed_m_per_s);
        }
    }
    if (count == 0)
        return;
    struct ff_movers *movers = &engine->movers;
    movers->listeners.grid = ff_grid_over(area, side_m, FF_MIN(count, most_cells));
    movers->listeners.pool = &engine->pool;
    movers->slack_m = SLACK_IN_CELLS * movers->listeners.grid.side_m;
    movers->slack_ns =
        (ff_time)FF_MIN(0.999e9 * movers->slack_m / speed_m_per_s, FF_LONGEST_WAIT_NS);
    movers->due_ns = INT64_MIN;
}

static void move_to_present(void *context, ff_antenna *antenna)
{
    const ff_engine *engine = context;
    ff_engine_move(engine, antenna, engine->self.now_ns);
}

bool ff_movers_find(ff_engine *engine, ff_listening_key tuning, ff_position sender, double reach_m)
{
    struct ff_movers *movers = &engine->movers;
    ff_listeners *listeners = &movers->listeners;
    const ff_time now_ns = engine->self.now_ns;
    if (now_ns > movers->due_ns) {
        movers->due_ns = now_ns + movers->slack_ns;
        if (!ff_listeners_refile(listeners, now_ns, move_to_present, engine))
            return false;
    }
    if (!ff_listeners_gather(listeners, tuning, sender, reach_m + movers->slack_m, now_ns))
        return false;
    ff_listeners_pick(listeners, now_ns);
    for (size_t i = 0; i < listeners->found.count; i++)
        move_to_present(engine, listeners->found.items[i]);
    return true;
}
