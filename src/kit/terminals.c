/* The ends of surveyed links, and the loss between two of them. */
#include "channel/variation.h"
#include "kit/coverage.h"

#include <stdlib.h>

static ff_terminal make(const ff_world *world, const ff_world_population *population,
                        uint32_t member, ff_id id, ff_id like)
{
    ff_terminal self = {.end.position = ff_member_position(population, member), .id = id, like};
    if (world->propagation->detailed)
        ff_site_of(world, population, member, self.end.position, &self.end.site);
    self.noise_rise_db = self.end.site.noise_rise_db;
    self.end.site.noise_rise_db = 0;
    return self;
}

ff_terminal ff_terminal_of(const ff_world *world, ff_id id)
{
    const ff_world_population *population =
        &world->populations.items[ff_world_population_of(world, id)];
    return make(world, population, id - population->first, id, id);
}

ff_terminal ff_terminal_placed(const ff_world *world, ff_pick member, ff_id like)
{
    const ff_world_population alone = {.declared.placement = member.from};
    return make(world, &alone, member.member, FF_IMAGINED, like);
}

ff_terminal ff_terminal_moved(const ff_world *world, const ff_terminal *original, double x_m,
                              double y_m)
{
    ff_terminal self = *original;
    self.id = FF_IMAGINED;
    self.end.position.x_m = x_m;
    self.end.position.y_m = y_m;
    if (world->propagation->shadowing_db > 0)
        ff_shadow_at(world->propagation, self.end.position, &self.end.site.shadow);
    return self;
}

ff_surveyed_loss ff_loss_between(const ff_world *world, const ff_terminal *from,
                                 const ff_terminal *to, int64_t frequency_hz, double most_db)
{
    const ff_carrier carrier = ff_carrier_at(world->propagation, frequency_hz);
    return ff_loss_at(world, from, to, &carrier, most_db);
}

ff_surveyed_loss ff_loss_at(const ff_world *world, const ff_terminal *from, const ff_terminal *to,
                            const ff_carrier *carrier, double most_db)
{
    const ff_propagation *channel = world->propagation;
    ff_radio_link link = {&from->end.position,
                          &to->end.position,
                          from->id,
                          to->id,
                          carrier,
                          .distance_m2 =
                              ff_squared_distance_m2(from->end.position, to->end.position)};
    ff_apply_link_gains(channel, FF_MEAN_GAIN, -most_db, &link, 1);
    ff_surveyed_loss loss = {-link.power, -link.power};
    if (channel->shadowing_db > 0 && ff_is_above_floor(&link) &&
        !(channel->links && ff_link_table_find(channel->links, from->id, to->id)))
        loss.shadowed_db -= ff_shadowing_db(channel, &from->end.site.shadow, &to->end.site.shadow,
                                            link.distance_m2);
    return loss;
}

double ff_mean_loss_from_db(const ff_world *world, ff_pick a, ff_id b, int64_t frequency_hz)
{
    if (b >= world->entities || a.member >= a.from->count)
        return NAN;
    ff_propagation channel = *world->propagation;
    channel.uneven |= a.from->equipped; /* as adding it will make it */
    channel.detailed |= channel.uneven;
    ff_world with_it = *world;
    with_it.propagation = &channel;
    const ff_terminal from = ff_terminal_placed(&with_it, a, FF_IMAGINED);
    const ff_terminal to = ff_terminal_of(&with_it, b);
    return ff_loss_between(&with_it, &from, &to, frequency_hz, INFINITY).mean_db + to.noise_rise_db;
}

const ff_world_population *ff_next_population(const ff_world *world,
                                              const ff_world_network *network, ff_members which,
                                              const ff_world_population *last)
{
    for (size_t i = last ? (size_t)(last - world->populations.items) + 1 : 0;
         i < world->populations.count; i++) {
        const ff_world_population *next = &world->populations.items[i];
        if (&world->networks.items[next->network] == network && next->placed &&
            which & (ff_is_infrastructure(world, next) ? FF_INFRASTRUCTURE : FF_NODES))
            return next;
    }
    return NULL;
}

bool ff_index_terminals(ff_terminals *terminals, ff_arena *arena)
{
    ff_position *positions = calloc(terminals->count + 1, sizeof *positions);
    for (uint32_t i = 0; positions && i < terminals->count; i++)
        positions[i] = terminals->items[i].end.position;
    terminals->index = positions ? ff_site_index_in(arena, positions, terminals->count) : NULL;
    free(positions);
    return terminals->index;
}

ff_terminals *ff_gather_terminals(const ff_world *world, const ff_world_network *network,
                                  ff_members which, ff_arena *arena)
{
    size_t count = 0;
    const ff_world_population *each = NULL;
    while ((each = ff_next_population(world, network, which, each)))
        count += each->declared.count;
    ff_terminals *all = ff_arena_alloc(arena, 1, sizeof *all);
    ff_terminal *items = ff_arena_alloc(arena, count + 1, sizeof *items);
    if (!all || !items)
        return NULL;
    *all = (ff_terminals){world, network, .items = items};
    while ((each = ff_next_population(world, network, which, each))) {
        for (uint32_t member = 0; member < each->declared.count; member++)
            items[all->count++] = ff_terminal_of(world, each->first + member);
    }
    return ff_index_terminals(all, arena) ? all : NULL;
}
