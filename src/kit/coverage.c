/* Which links work, and so which nodes and places are covered. */
#include "kit/coverage.h"

#include <stdlib.h>

#define SHADOWING_DEVIATIONS 5 /* it is taken never to go further from its mean */
#define NEAR_FREQUENCY 0.03    /* within which a costly loss is scaled as in free space */

struct ff_surveyed_link {
    const ff_world *world;
    const ff_world_network *network;
    const ff_terminal *node, *server;
    double slack_db;      /* how far below the floor a margin is still worked out */
    int64_t frequency_hz; /* of `loss`, or 0 */
    ff_surveyed_loss loss;
};

double ff_link_margin_db(ff_surveyed_link *link, ff_link_direction direction, int64_t frequency_hz,
                         double power_dbm, double sensitivity_dbm)
{
    const ff_world_network *network = link->network;
    const bool flat = link->frequency_hz && link->world->propagation->flat_gain_at_1_m > 0;
    const double offset_hz = flat ? 0 : (double)llabs(frequency_hz - link->frequency_hz);
    const bool costly = link->world->propagation->model->costly;
    if (offset_hz > (costly ? NEAR_FREQUENCY * (double)frequency_hz : 0)) {
        const double most_db = FF_MAX(power_dbm, network->declared.max_power_dbm) -
                               network->floor_dbm + link->slack_db;
        link->loss = ff_loss_between(link->world, link->node, link->server, frequency_hz, most_db);
        link->frequency_hz = frequency_hz;
        if (network->declared.coverage_flags & FF_COVERAGE_UNSHADOWED)
            link->loss.shadowed_db = link->loss.mean_db;
    } else if (offset_hz > 0) {
        power_dbm -= 2 * ff_to_db((double)frequency_hz / (double)link->frequency_hz);
    }
    power_dbm -= (direction == FF_TO_NODE ? link->node : link->server)->noise_rise_db;
    return FF_MIN(power_dbm - link->loss.shadowed_db - sensitivity_dbm,
                  power_dbm - link->loss.mean_db - network->floor_dbm);
}

static ff_verdict_on_link judge(ff_surveyed_link link)
{
    const ff_network *declared = &link.network->declared;
    ff_margins margins = {0};
    if (declared->margins)
        margins =
            declared->margins(ff_context_of(declared), link.node->like, link.server->like, &link);
    for (ff_link_direction way = FF_FROM_NODE; !declared->margins && way <= FF_TO_NODE; way++)
        *(way == FF_TO_NODE ? &margins.down_db : &margins.up_db) = ff_link_margin_db(
            &link, way, declared->min_frequency_hz, declared->max_power_dbm, declared->floor_dbm);
    const bool answered = margins.down_db >= 0 || margins.one_way;
    return (ff_verdict_on_link){
        margins.up_db >= 0 ? (answered ? FF_COVERED : FF_UNANSWERED) : FF_UNHEARD,
        FF_MIN(margins.up_db, margins.down_db), link.loss.mean_db + link.server->noise_rise_db,
        FF_MIN(margins.up_db - margins.forgone_db, margins.one_way ? INFINITY : margins.down_db)};
}

ff_verdict_on_link ff_judge_link(const ff_world *world, const ff_world_network *network,
                                 const ff_terminal *node, const ff_terminal *server)
{
    return judge((ff_surveyed_link){world, network, node, .server = server});
}

double ff_service_radius_m(const ff_world *world, const ff_world_network *network,
                           const ff_terminal *terminal)
{
    const ff_propagation *channel = world->propagation;
    const ff_network *declared = &network->declared;
    const double weakest_dbm = FF_MAX(
        network->floor_dbm, declared->floor_dbm - SHADOWING_DEVIATIONS * channel->shadowing_db);
    const ff_carrier carrier = ff_carrier_at(channel, declared->min_frequency_hz);
    return ff_reach_m(channel, &carrier,
                      declared->max_power_dbm - weakest_dbm + terminal->end.site.gain_db,
                      terminal->end.position.z_m);
}

ff_id ff_home_of(const ff_world_network *network, ff_id node, bool *fixed)
{
    const ff_network *declared = &network->declared;
    *fixed = false;
    return declared->home ? declared->home(ff_context_of(declared), node, fixed) : FF_IMAGINED;
}

uint32_t ff_coverage_flags(const ff_world *world, const ff_world_network *network)
{
    return network->declared.coverage_flags |
           (ff_next_population(world, network, FF_INFRASTRUCTURE, NULL)
                ? 0
                : FF_COVERAGE_RELAYS | FF_COVERAGE_BACKHAUL);
}

static bool screen_terminals(ff_terminals *all, ff_arena *arena)
{
    const ff_propagation *channel = all->world->propagation;
    if (all->count == 0 || !(channel->shadowing_db > 0) || channel->uneven)
        return true;
    const ff_position **radios = calloc(all->count, sizeof(void *));
    for (uint32_t i = 0; radios && i < all->count; i++)
        radios[i] = &all->items[i].end.position;
    const double reach_m = ff_world_reach_m(all->world, all->network, all->network->floor_dbm);
    all->screen = radios ? ff_screen_create(channel, radios, all->count, reach_m, arena) : NULL;
    free(radios);
    return all->screen;
}

bool ff_prepare_coverage(ff_world *world, ff_error *error)
{
    for (size_t i = 0; i < world->networks.count; i++) {
        ff_world_network *network = &world->networks.items[i];
        ff_terminals *servers =
            ff_gather_terminals(world, network, FF_INFRASTRUCTURE, &world->arena);
        if (!servers || !screen_terminals(servers, &world->arena))
            return ff_out_of_memory(error);
        network->servers = servers;
    }
    return true;
}

/* One node's or place's servers. */

typedef struct search {
    const ff_terminals *servers;
    const ff_terminal *node;
    bool thorough; /* or else one link that works is enough */
    double radius_m;
    uint32_t nearest;
    ff_coverage coverage;
    ff_service service;
} search;

static void try_server(search *self, uint32_t server)
{
    const ff_terminals *all = self->servers;
    const ff_verdict_on_link verdict =
        judge((ff_surveyed_link){all->world, all->network, self->node, &all->items[server],
                                 .slack_db = self->thorough ? -FF_LEAST_MARGIN_DB : 0});
    self->coverage = FF_MAX(self->coverage, verdict.coverage);
    self->service.margin_db = FF_MAX(verdict.margin_db, self->service.margin_db);
    self->service.servers += verdict.margin_db >= 0;
    self->service.tried++;
}

static void try_other(void *context, ff_neighbour near)
{
    search *self = context;
    if ((self->thorough || self->coverage != FF_COVERED) && near.site != self->nearest &&
        near.distance_m2 <= self->radius_m * self->radius_m)
        try_server(self, near.site);
}

/* The nearest comes first: it is the likeliest, and gives a margin where none is in reach. */
static search find_servers(const ff_terminals *servers, const ff_terminal *node, bool thorough)
{
    search self = {servers, node, thorough, .service.margin_db = FF_LEAST_MARGIN_DB};
    ff_neighbour nearest;
    if (ff_nearest_sites(servers->index, node->end.position, INFINITY, &nearest, 1) == 0)
        return self;
    try_server(&self, self.nearest = nearest.site);
    if (thorough || self.coverage != FF_COVERED) {
        self.radius_m = ff_service_radius_m(servers->world, servers->network, node);
        ff_visit_sites(servers->index, node->end.position, self.radius_m, try_other, &self);
    }
    return self;
}

ff_service ff_service_at(const ff_terminals *servers, const ff_terminal *node)
{
    return find_servers(servers, node, true).service;
}

ff_coverage ff_coverage_of(const ff_world *world, ff_id node)
{
    const ff_world_population *population =
        &world->populations.items[ff_world_population_of(world, node)];
    const ff_world_network *network = &world->networks.items[population->network];
    if (node >= world->entities || !network->servers)
        return FF_UNHEARD;
    const ff_terminal self = ff_terminal_of(world, node);
    const ff_id home = ff_home_of(network, node, &(bool){0});
    if (home >= world->entities)
        return find_servers(network->servers, &self, false).coverage;
    const ff_terminal server = ff_terminal_of(world, home);
    return ff_judge_link(world, network, &self, &server).coverage;
}

typedef struct contest {
    const ff_terminals *servers;
    const ff_terminal *node;
    ff_carrier carrier;
    double enough_db, most_db, least_db;
    const ff_terminal *nearest, *best;
} contest;

/* The most loss before shadowing with which a link could still be the best. */
static double bound_db(const contest *self)
{
    const double spread_db = SHADOWING_DEVIATIONS * self->servers->world->propagation->shadowing_db;
    return FF_MIN(self->least_db + spread_db, self->most_db);
}

static void compete(contest *self, const ff_terminal *server)
{
    if (server == self->nearest || self->least_db < self->enough_db)
        return;
    const double loss_db =
        ff_loss_at(self->servers->world, self->node, server, &self->carrier, bound_db(self))
            .shadowed_db +
        server->noise_rise_db;
    if (loss_db < self->least_db || (loss_db == self->least_db && server < self->best)) {
        self->least_db = loss_db;
        self->best = server;
    }
}

static void compete_near(void *context, ff_neighbour near)
{
    compete(context, &((contest *)context)->servers->items[near.site]);
}

static void compete_screened(void *context, const ff_position *radio)
{
    compete(context, (const ff_terminal *)ff_site_at(radio));
}

static contest find_best(const ff_terminals *servers, const ff_terminal *node, int64_t frequency_hz,
                         double enough_db, double most_db)
{
    const ff_propagation *channel = servers->world->propagation;
    contest self = {servers,   node,    ff_carrier_at(channel, frequency_hz),
                    enough_db, most_db, .least_db = INFINITY};
    ff_neighbour nearest;
    if (ff_nearest_sites(servers->index, node->end.position, INFINITY, &nearest, 1) == 0)
        return self;
    compete(&self, self.best = &servers->items[nearest.site]);
    self.nearest = self.best;
    if (self.least_db < enough_db || !(channel->uneven || channel->shadowing_db > 0))
        return self;

    const double reach_m = ff_reach_m(
        channel, &self.carrier, bound_db(&self) + node->end.site.gain_db, node->end.position.z_m);
    if (servers->screen)
        ff_screen_sift(
            servers->screen,
            &(ff_screening){&node->end.position, &self.carrier, false, 0, reach_m, -self.least_db},
            compete_screened, &self);
    else
        ff_visit_sites(servers->index, node->end.position, reach_m, compete_near, &self);
    return self;
}

double ff_least_loss_db(const ff_world *world, ff_id node, int64_t frequency_hz, double enough_db,
                        double most_db, ff_id *server)
{
    const ff_terminals *servers =
        node < world->entities ? ff_world_network_of(world, node)->servers : NULL;
    if (!servers)
        return NAN;
    const ff_terminal self = ff_terminal_of(world, node);
    const contest found = find_best(servers, &self, frequency_hz, enough_db, most_db);
    *server = found.best ? found.best->id : FF_NOBODY;
    return found.least_db;
}

ff_id ff_best_server(const ff_world *world, const ff_world_network *network, ff_id node,
                     double *margin_db)
{
    const ff_terminal self = ff_terminal_of(world, node);
    const ff_network *declared = &network->declared;
    const ff_id home = ff_home_of(network, node, &(bool){0});
    const ff_terminal tied = home < world->entities ? ff_terminal_of(world, home) : self;
    const ff_terminal *server =
        home < world->entities
            ? &tied
            : find_best(network->servers, &self,
                        FF_MAX(declared->first_channel_hz, declared->min_frequency_hz), -INFINITY,
                        declared->max_power_dbm - network->floor_dbm)
                  .best;
    if (!server)
        return FF_IMAGINED;
    ff_surveyed_link link = {world, network, &self, server, .slack_db = -FF_LEAST_MARGIN_DB};
    *margin_db = judge(link).needed_db;
    const bool relayed = network->declared.coverage_flags & FF_COVERAGE_RELAYS && *margin_db < 0;
    return relayed ? FF_IMAGINED : server->id;
}

/* A whole network. */

static bool survey_star(const ff_world *world, const ff_world_network *network,
                        ff_network_coverage *out)
{
    out->servers = network->servers;
    for (const ff_world_population *each = NULL;
         (each = ff_next_population(world, network, FF_NODES, each));) {
        out->nodes += each->declared.count;
        for (ff_id id = each->first; id < each->first + each->declared.count; id++) {
            const ff_coverage coverage = ff_coverage_of(world, id);
            out->unanswered += coverage == FF_UNANSWERED;
            if (coverage != FF_COVERED && !FF_PUSH(&out->uncovered, (ff_uncovered_node){id, 0}))
                return false;
        }
    }
    return true;
}

/* A search in breadth, which labels the members that hang together with one island. */
typedef struct flood {
    const ff_terminals *all;
    uint32_t *islands, *queue; /* by member, 0 until it is reached; and in the order reached */
    uint32_t queued, done, island;
    double radius_m;
} flood;

static void reach(flood *self, uint32_t member)
{
    self->islands[member] = self->island;
    self->queue[self->queued++] = member;
}

static void try_relay(void *context, ff_neighbour near)
{
    flood *self = context;
    const ff_terminals *all = self->all;
    if (!self->islands[near.site] && near.distance_m2 <= self->radius_m * self->radius_m &&
        ff_judge_link(all->world, all->network, &all->items[near.site],
                      &all->items[self->queue[self->done]])
                .coverage == FF_COVERED)
        reach(self, near.site);
}

/* Returns how many members the island has. */
static uint32_t spread(flood *self)
{
    const ff_terminals *all = self->all;
    const uint32_t before = self->done;
    for (; self->done < self->queued && self->queued < all->count; self->done++) {
        const ff_terminal *relay = &all->items[self->queue[self->done]];
        self->radius_m = ff_service_radius_m(all->world, all->network, relay);
        ff_visit_sites(all->index, relay->end.position, self->radius_m, try_relay, self);
    }
    self->done = self->queued;
    return self->done - before;
}

/* Returns the island that counts as covered. */
static uint32_t label_islands(flood *self)
{
    const ff_terminals *all = self->all, *servers = all->network->servers;
    self->island = 1;
    for (uint32_t member = 0, seeds = 0; member < all->count && seeds < servers->count; member++) {
        if (all->items[member].id == servers->items[seeds].id) {
            reach(self, member);
            seeds++;
        }
    }
    uint32_t main = 1, most = spread(self);
    for (uint32_t member = 0; member < all->count; member++) {
        if (self->islands[member])
            continue;
        self->island++;
        reach(self, member);
        const uint32_t size = spread(self);
        if (servers->count == 0 && size > most) {
            most = size;
            main = self->island;
        }
    }
    return main;
}

static bool survey_relays(const ff_world *world, const ff_world_network *network,
                          ff_network_coverage *out)
{
    ff_terminals *all = ff_gather_terminals(world, network, FF_ALL_MEMBERS, &out->arena);
    uint32_t *labels =
        all ? ff_arena_alloc(&out->arena, 2 * (size_t)all->count + 1, sizeof *labels) : NULL;
    if (!labels)
        return false;
    flood self = {all, labels, .queue = labels + all->count};
    const uint32_t main = label_islands(&self);
    out->nodes = all->count - network->servers->count;
    out->islands = self.island;

    uint32_t served = 0;
    for (uint32_t member = 0; member < all->count; member++) {
        if (labels[member] == main)
            all->items[served++] = all->items[member];
        else if (!FF_PUSH(&out->uncovered,
                          (ff_uncovered_node){all->items[member].id, labels[member]}))
            return false;
    }
    all->count = served;
    out->servers = all;
    return ff_index_terminals(all, &out->arena);
}

bool ff_survey_network(const ff_world *world, const ff_world_network *network,
                       ff_network_coverage *coverage)
{
    *coverage = (ff_network_coverage){0};
    const bool relays = ff_coverage_flags(world, network) & FF_COVERAGE_RELAYS;
    return (relays ? survey_relays : survey_star)(world, network, coverage);
}

void ff_network_coverage_free(ff_network_coverage *coverage)
{
    free(coverage->uncovered.items);
    ff_arena_free(&coverage->arena);
}

void ff_warn_of_uncovered(const ff_world *world, const ff_world_network *network, ff_record *out)
{
    if (!network->declared.margins || network->declared.coverage_flags & FF_COVERAGE_WARNS)
        return;
    ff_network_coverage found;
    if (ff_survey_network(world, network, &found) && found.uncovered.count > 0)
        ff_warn(out,
                "%zu of %u nodes start with no link both ways to %s; `farfield coverage` "
                "shows where",
                found.uncovered.count, found.nodes,
                network->servers->count ? "the infrastructure" : "the rest");
    ff_network_coverage_free(&found);
}
