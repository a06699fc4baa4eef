/* Which rank hosts what. The plane is cut in two again and again, across the longer side, so that
 * the expected load is even. Every rank works out the same cuts from a sample of the entities.
 * One that moves is hosted where it starts, and its rank's region grows to cover all its way. */
#ifndef FF_ENGINE_PARTITION_H
#define FF_ENGINE_PARTITION_H

#include "channel/grid.h"
#include "engine/world.h"

typedef struct ff_partition {
    int first, end;      /* the ranks that host placed entities */
    struct ff_cut *cuts; /* cuts[r] parts rank r - 1 from rank r */
    ff_box *regions;     /* by rank; the outer ones are unbounded */
    bool roams;          /* some entity moves, so regions may overlap */
    ff_box own_travels;  /* around the ways of those that this rank hosts */
} ff_partition;

/* With `dedicated_controller` and several ranks, rank 0 gets no region. */
bool ff_partition_create(ff_partition *partition, const ff_world *world, int rank, int ranks,
                         bool dedicated_controller, ff_error *error);
void ff_partition_free(ff_partition *partition);

/* The ranks from `first` up to `end` are cut in two before this one. */
static inline int ff_partition_middle(int first, int end)
{
    return first + (end - first) / 2;
}

int ff_partition_rank(const ff_partition *partition, const ff_world_population *population,
                      uint32_t member);

/* Lists the ranks whose regions come within `reach_m` of a position, and returns how many. */
size_t ff_partition_near(const ff_partition *partition, ff_position position, double reach_m,
                         int *ranks);

bool ff_partition_adjacent(const ff_partition *partition, int a, int b, double reach_m);

#endif
