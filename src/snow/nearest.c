/* The points in one cell of a grid lie within its diagonal of each other. So the first of them
 * shows which few stations can be nearest to the rest: by the triangle inequality, those at most
 * two diagonals farther from it than its own. */
#include "snow/nearest.h"

#include "base/array.h"
#include "channel/grid.h"

#include <stdlib.h>

/* A cell costs a visit to every station, which its points must repay. */
enum { POINTS_PER_CELL = 64, MOST_CELLS = 1 << 15 };

#define ROUNDING_MARGIN 1.001

typedef FF_ARRAY(uint16_t) shortlist;

static double distance_m2(const ff_snow *snow, uint16_t station, ff_position point)
{
    return ff_squared_distance_m2(point, snow->sites[station].position);
}

static uint16_t nearest(const ff_snow *snow, const shortlist *stations, ff_position point)
{
    uint16_t best = 0;
    double least_m2 = INFINITY;
    for (size_t i = 0; i < stations->count; i++) {
        const double m2 = distance_m2(snow, stations->items[i], point);
        best = m2 < least_m2 ? stations->items[i] : best;
        least_m2 = FF_MIN(m2, least_m2);
    }
    return best;
}

static bool narrow(const ff_snow *snow, const shortlist *all, ff_position point, double diagonal_m,
                   shortlist *few)
{
    const double limit_m =
        sqrt(distance_m2(snow, nearest(snow, all, point), point)) + 2 * diagonal_m;
    for (size_t i = 0; i < all->count; i++)
        if (distance_m2(snow, all->items[i], point) <= limit_m * limit_m &&
            !FF_PUSH(few, all->items[i]))
            return false;
    return true;
}

static ff_grid grid_over(const ff_placement *placement, double *diagonal_m)
{
    const uint32_t count = ff_placement_count(placement);
    ff_box area = FF_EMPTY_BOX;
    double lowest_m = INFINITY, highest_m = -INFINITY;
    for (uint32_t n = 0; n < count; n++) {
        const ff_position point = ff_placement_position(placement, n);
        ff_box_include(&area, point);
        lowest_m = FF_MIN(lowest_m, point.z_m);
        highest_m = FF_MAX(highest_m, point.z_m);
    }
    const ff_grid grid = ff_grid_over(area, 1, FF_MIN(count / POINTS_PER_CELL, MOST_CELLS));
    const double side_m = grid.side_m, height_m = highest_m - lowest_m;
    *diagonal_m = ROUNDING_MARGIN * sqrt(2 * side_m * side_m + height_m * height_m);
    return grid;
}

bool ff_snow_find_nearest(const ff_snow *snow, const bool *chosen, const ff_placement *placement,
                          uint16_t *homes)
{
    shortlist all = {.items = (uint16_t[FF_SNOW_MAX_STATIONS]){0}};
    for (uint32_t i = 0; i < snow->stations; i++)
        if (chosen[i])
            all.items[all.count++] = (uint16_t)i;

    double diagonal_m;
    const ff_grid grid = grid_over(placement, &diagonal_m);
    shortlist *cells = calloc(grid.cells, sizeof *cells);
    bool ok = cells;
    for (uint32_t n = 0; ok && n < ff_placement_count(placement); n++) {
        const ff_position point = ff_placement_position(placement, n);
        shortlist *few = &cells[ff_grid_cell(&grid, point)];
        ok = few->count > 0 || narrow(snow, &all, point, diagonal_m, few);
        homes[n] = nearest(snow, few, point);
    }
    for (size_t i = 0; cells && i < grid.cells; i++)
        free(cells[i].items);
    free(cells);
    return ok;
}
