#include "channel/grid.h"
#include "kit/coverage.h"

typedef struct site {
    ff_position position;
    uint32_t number;
} site;

struct ff_site_index {
    ff_grid grid;
    site *sites;      /* by cell */
    uint32_t *starts; /* of each cell's, and the end */
};

const ff_site_index *ff_site_index_in(ff_arena *arena, const ff_position *positions, uint32_t count)
{
    ff_box area = FF_EMPTY_BOX;
    for (uint32_t i = 0; i < count; i++) {
        if (!isnan(positions[i].x_m))
            ff_box_include(&area, positions[i]);
    }
    const ff_grid grid = ff_grid_over(area, 1, count);
    ff_site_index *index = ff_arena_alloc(arena, 1, sizeof *index);
    site *sites = ff_arena_alloc(arena, count, sizeof *sites);
    uint32_t *starts = ff_arena_alloc(arena, grid.cells + 2, sizeof *starts);
    if (!index || !sites || !starts)
        return NULL;

    /* A counting sort. Filling cell c moves starts[c + 1] from that cell's start to its end. */
    for (uint32_t i = 0; i < count; i++) {
        if (!isnan(positions[i].x_m))
            starts[ff_grid_cell(&grid, positions[i]) + 2]++;
    }
    for (size_t cell = 2; cell < grid.cells + 2; cell++)
        starts[cell] += starts[cell - 1];
    for (uint32_t i = 0; i < count; i++) {
        if (!isnan(positions[i].x_m))
            sites[starts[ff_grid_cell(&grid, positions[i]) + 1]++] = (site){positions[i], i};
    }
    *index = (ff_site_index){grid, sites, starts};
    return index;
}

const ff_site_index *ff_site_index_create(ff_world *world, const ff_position *positions,
                                          uint32_t count, ff_error *error)
{
    const ff_site_index *index = ff_site_index_in(&world->arena, positions, count);
    if (index)
        world->declared.process_bytes += count * (sizeof(site) + sizeof(uint32_t));
    else
        ff_out_of_memory(error);
    return index;
}

/* Returns whether the circle's cells hold every site. */
static inline bool visit_cells(const ff_site_index *index, ff_position centre, double radius_m,
                               void (*visit)(void *context, ff_neighbour site), void *context)
{
    const ff_cells cells = ff_grid_around(&index->grid, centre, radius_m);
    uint32_t met = 0;
    for (size_t row = cells.first; row <= cells.last_row; row += index->grid.columns) {
        for (uint32_t i = index->starts[row]; i < index->starts[row + cells.width]; i++) {
            const double distance_m2 = ff_squared_distance_m2(index->sites[i].position, centre);
            visit(context, (ff_neighbour){distance_m2, index->sites[i].number});
            met++;
        }
    }
    return met == index->starts[index->grid.cells];
}

void ff_visit_sites(const ff_site_index *index, ff_position centre, double radius_m,
                    void (*visit)(void *context, ff_neighbour site), void *context)
{
    visit_cells(index, centre, radius_m, visit, context);
}

typedef struct shortlist {
    ff_neighbour *found;
    size_t count, wanted;
    double radius_m;
} shortlist;

static bool is_nearer(ff_neighbour a, ff_neighbour b)
{
    return a.distance_m2 < b.distance_m2 || (a.distance_m2 == b.distance_m2 && a.site < b.site);
}

static inline void consider(void *context, ff_neighbour near)
{
    shortlist *list = context;
    if (near.distance_m2 > list->radius_m * list->radius_m ||
        (list->count == list->wanted && !is_nearer(near, list->found[list->count - 1])))
        return;
    size_t at = list->count < list->wanted ? list->count++ : list->count - 1;
    for (; at > 0 && is_nearer(near, list->found[at - 1]); at--)
        list->found[at] = list->found[at - 1];
    list->found[at] = near;
}

/* The same for a list of one, without branches that could not be predicted. */
static inline void consider_alone(void *context, ff_neighbour near)
{
    ff_neighbour *best = context;
    const uint32_t nearer =
        -(uint32_t)((near.distance_m2 < best->distance_m2) |
                    ((near.distance_m2 == best->distance_m2) & (near.site < best->site)));
    best->site ^= (best->site ^ near.site) & nearer;
    best->distance_m2 = FF_MIN(near.distance_m2, best->distance_m2);
}

static bool shortlist_within(const ff_site_index *index, ff_position centre, shortlist *list)
{
    list->count = 0;
    if (list->wanted > 1)
        return visit_cells(index, centre, list->radius_m, consider, list);
    ff_neighbour best = {list->radius_m * list->radius_m, UINT32_MAX};
    const bool met_all = visit_cells(index, centre, list->radius_m, consider_alone, &best);
    if (best.site != UINT32_MAX)
        list->found[list->count++] = best;
    return met_all;
}

/* The circle doubles until it holds enough. Once its cells hold all, one last look will do. */
size_t ff_nearest_sites(const ff_site_index *index, ff_position centre, double limit_m,
                        ff_neighbour *found, size_t wanted)
{
    shortlist list = {found, .wanted = wanted};
    for (double radius_m = index->grid.cells > 1 ? 0.75 * index->grid.side_m : limit_m; wanted;) {
        list.radius_m = radius_m = FF_MIN(radius_m, limit_m);
        const bool met_all = shortlist_within(index, centre, &list);
        if (list.count == wanted || !(radius_m < limit_m))
            break;
        radius_m = met_all ? limit_m : 2 * radius_m;
    }
    return list.count;
}
