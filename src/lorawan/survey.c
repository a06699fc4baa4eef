#include "lorawan/survey.h"

#include "lorawan/deployment.h"

/* Shadowing is taken never to go further from its mean. */
enum { DEVIATIONS = 5 };

typedef struct ff_site {
    ff_position position;
    ff_id id;
} site;

static bool is_emulated(const ff_deployment *net, uint32_t gateway)
{
    return !net->outside || !ff_group_of_gateway(net, gateway)->settings->external;
}

bool ff_survey_create(ff_survey *survey, ff_world *world, const ff_deployment *net,
                      double budget_db, ff_error *error)
{
    const ff_id first_gateway = net->first_gateway;
    const uint32_t gateways = net->gateway_count;
    const int64_t frequency_hz = net->plan.frequency_hz[net->plan.listed[0]];
    ff_box area = FF_EMPTY_BOX;
    for (uint32_t i = 0; i < gateways; i++)
        ff_box_include(&area, ff_world_position(world, first_gateway + i));
    const ff_grid grid = ff_grid_over(area, 1, gateways);
    site *sites = ff_world_alloc(world, gateways, sizeof *sites, error);
    uint32_t *starts = ff_world_alloc(world, grid.cells + 2, sizeof *starts, error);
    if (!sites || !starts)
        return false;

    /* A counting sort. Filling cell c moves starts[c + 1] from that cell's start to its end. */
    for (uint32_t i = 0; i < gateways; i++)
        starts[ff_grid_cell(&grid, ff_world_position(world, first_gateway + i)) + 2] +=
            is_emulated(net, i);
    for (size_t cell = 2; cell < grid.cells + 2; cell++)
        starts[cell] += starts[cell - 1];
    for (uint32_t i = 0; i < gateways; i++) {
        const site gateway = {ff_world_position(world, first_gateway + i), first_gateway + i};
        if (is_emulated(net, i))
            sites[starts[ff_grid_cell(&grid, gateway.position) + 1]++] = gateway;
    }

    const double spread_db = DEVIATIONS * ff_world_variation(world).shadowing_db;
    const double limit_m = ff_range_m(world, budget_db + spread_db, frequency_hz);
    const double plain_m =
        ff_range_m(world, budget_db + spread_db - M_SQRT2 * spread_db, frequency_hz);
    *survey = (ff_survey){
        .grid = grid,
        .sites = sites,
        .cell_starts = starts,
        .first_gateway = first_gateway,
        .frequency_hz = frequency_hz,
        .spacing_m = grid.cells > 1 ? grid.side_m : limit_m,
        .limit_m = limit_m,
        .leeway = plain_m > 0 ? limit_m / plain_m : INFINITY,
    };
    return true;
}

/* Steps through the sites in the cells that a circle touches. */
typedef struct tour {
    const ff_survey *survey;
    ff_cells cells;
    uint32_t next, end;
} tour;

static tour tour_around(const ff_survey *survey, ff_position centre, double radius_m)
{
    return (tour){survey, ff_grid_around(&survey->grid, centre, radius_m), 0, 0};
}

static const site *next_site(tour *walk)
{
    while (walk->next == walk->end) {
        if (walk->cells.first > walk->cells.last_row)
            return NULL;
        walk->next = walk->survey->cell_starts[walk->cells.first];
        walk->end = walk->survey->cell_starts[walk->cells.first + walk->cells.width];
        walk->cells.first += walk->survey->grid.columns;
    }
    return &walk->survey->sites[walk->next++];
}

typedef struct neighbour {
    double distance_m2;
    ff_id id;
} neighbour;

/* Fills `found`, nearest first, widening the circle until it holds `wanted`. Returns how many. */
static size_t find_nearest(const ff_survey *survey, ff_position centre, neighbour *found,
                           size_t wanted)
{
    for (double radius_m = 0.75 * survey->spacing_m;;) {
        radius_m = FF_MIN(radius_m, survey->limit_m);
        size_t count = 0;
        tour walk = tour_around(survey, centre, radius_m);
        for (const site *gateway; (gateway = next_site(&walk));) {
            const neighbour near = {ff_squared_distance_m2(gateway->position, centre), gateway->id};
            if (near.distance_m2 > radius_m * radius_m ||
                (count == wanted && near.distance_m2 >= found[count - 1].distance_m2))
                continue;
            size_t at = count < wanted ? count++ : count - 1;
            for (; at > 0 && found[at - 1].distance_m2 > near.distance_m2; at--)
                found[at] = found[at - 1];
            found[at] = near;
        }
        if (count == wanted || radius_m == survey->limit_m)
            return count;
        radius_m *= 2;
    }
}

double ff_survey_best_loss_db(const ff_survey *survey, const ff_world *world, ff_id device,
                              ff_id *gateway)
{
    const ff_position centre = ff_world_position(world, device);
    neighbour nearest;
    *gateway = survey->first_gateway;
    if (find_nearest(survey, centre, &nearest, 1) == 0)
        return INFINITY;
    *gateway = nearest.id;
    const double nearest_m = sqrt(nearest.distance_m2);
    if (survey->leeway == 1)
        return ff_path_loss_db(world, nearest_m, survey->frequency_hz);

    const double radius_m = FF_MIN(survey->leeway * (nearest_m + 1), survey->limit_m);
    double best_db = INFINITY;
    tour walk = tour_around(survey, centre, radius_m);
    for (const site *other; (other = next_site(&walk));) {
        const double loss_db = ff_link_loss_db(world, device, other->id, survey->frequency_hz);
        if (loss_db < best_db) {
            best_db = loss_db;
            *gateway = other->id;
        }
    }
    return best_db;
}

size_t ff_survey_paths(const ff_survey *survey, const ff_world *world, ff_id device,
                       ff_lora_path paths[FF_LORA_MAX_LINKS])
{
    neighbour nearest[FF_LORA_MAX_LINKS];
    const size_t count =
        find_nearest(survey, ff_world_position(world, device), nearest, FF_LORA_MAX_LINKS);
    for (size_t i = 0; i < count; i++) {
        const double loss_db =
            ff_path_loss_db(world, sqrt(nearest[i].distance_m2), survey->frequency_hz);
        paths[i] = (ff_lora_path){nearest[i].id - survey->first_gateway, (float)loss_db};
    }
    return count;
}
