#include "engine/partition.h"

#include <stdlib.h>

/* Enough to balance each rank within a few per cent. */
enum { SAMPLES = 16384, SAMPLES_PER_RANK = 1024, SAMPLES_PER_POPULATION = 64 };

/* Entities on the line go by their id, so that even a crowd on one spot can be shared out. */
typedef struct ff_cut {
    int axis;
    double at_m;
    ff_id id;
} cut;

typedef struct sample {
    ff_position position;
    ff_id id;
    double load;
} sample;

typedef FF_ARRAY(sample) samples;

static double along(ff_position position, int axis)
{
    return axis ? position.y_m : position.x_m;
}

static bool is_before(const cut *line, ff_position position, ff_id id)
{
    const double at_m = along(position, line->axis);
    return at_m < line->at_m || (at_m == line->at_m && id < line->id);
}

static bool sample_population(samples *taken, const ff_world_population *population, double share)
{
    const uint32_t count = population->declared.count;
    const double wanted = FF_MAX(share * count, SAMPLES_PER_POPULATION);
    const uint32_t size = (uint32_t)FF_MIN(wanted, count);
    const double load = FF_MAX(population->declared.events_per_s, 1e-9) * count / size;
    for (uint32_t i = 0; i < size; i++) {
        /* Steps of the golden ratio cannot fall in with the rows of a grid, as a stride could. */
        const uint32_t turn = i * UINT32_C(0x9e3779b9);
        const uint32_t member = size == count ? i : (uint32_t)((uint64_t)turn * count >> 32);
        const ff_position position = ff_member_position(population, member);
        if (!FF_PUSH(taken, (sample){position, population->first + member, load}))
            return false;
    }
    return true;
}

static void swap(sample *a, sample *b)
{
    const sample was_a = *a;
    *a = *b;
    *b = was_a;
}

static cut cut_at(const sample *item, int axis)
{
    return (cut){axis, along(item->position, axis), item->id};
}

/* Quickselect: puts first the samples that make up `load` along an axis, and returns how many. */
static size_t select_lowest(sample *items, size_t count, int axis, double load)
{
    size_t low = 0;
    for (size_t high = count; low < high;) {
        sample *pivot = &items[high - 1];
        swap(pivot, &items[(low + high) / 2]);
        const cut line = cut_at(pivot, axis);
        size_t before = low;
        double load_before = 0;
        for (sample *each = items + low; each < pivot; each++) {
            if (is_before(&line, each->position, each->id)) {
                load_before += each->load;
                swap(each, &items[before++]);
            }
        }
        swap(pivot, &items[before]);
        if (load_before + items[before].load / 2 >= load) {
            high = before;
        } else {
            load -= load_before + items[before].load;
            low = before + 1;
        }
    }
    return FF_MIN(low, count - 1);
}

/* Across the samples' longer side. Returns how many lie before it, with `share` of the load. */
static size_t choose_cut(sample *items, size_t count, double share, cut *line)
{
    ff_box extent = FF_EMPTY_BOX;
    double load = 0;
    for (size_t i = 0; i < count; i++) {
        ff_box_include(&extent, items[i].position);
        load += items[i].load;
    }
    const int axis = extent.high_m[1] - extent.low_m[1] > extent.high_m[0] - extent.low_m[0];
    const size_t before = select_lowest(items, count, axis, share * load);
    *line = cut_at(&items[before], axis);
    return before;
}

static void divide(ff_partition *partition, sample *items, size_t count, int first, int end,
                   ff_box region)
{
    if (end - first == 1) {
        partition->regions[first] = region;
        return;
    }
    const int middle = ff_partition_middle(first, end);
    cut *line = &partition->cuts[middle];
    *line = (cut){.at_m = region.high_m[0]};
    const size_t before =
        count ? choose_cut(items, count, (double)(middle - first) / (end - first), line) : 0;

    ff_box low = region, high = region;
    low.high_m[line->axis] = high.low_m[line->axis] = line->at_m;
    divide(partition, items, before, first, middle, low);
    divide(partition, items + before, count - before, middle, end, high);
}

static void cover_travels(ff_partition *partition, const ff_world *world,
                          const ff_world_population *population, int own_rank)
{
    partition->roams = true;
    for (uint32_t member = 0; member < population->declared.count; member++) {
        const int rank = ff_partition_rank(partition, population, member);
        ff_position corners[2];
        ff_placement_bounds(population->declared.placement, member, world->duration_ns, corners);
        for (size_t i = 0; i < FF_COUNT(corners); i++) {
            ff_box_include(&partition->regions[rank], corners[i]);
            if (rank == own_rank)
                ff_box_include(&partition->own_travels, corners[i]);
        }
    }
}

bool ff_partition_create(ff_partition *partition, const ff_world *world, int rank, int ranks,
                         bool dedicated_controller, ff_error *error)
{
    *partition = (ff_partition){
        .first = dedicated_controller && ranks > 1,
        .end = ranks,
        .cuts = calloc((size_t)ranks, sizeof(cut)),
        .regions = calloc((size_t)ranks, sizeof(ff_box)),
        .own_travels = FF_EMPTY_BOX,
    };
    samples taken = {0};
    bool ready = partition->cuts && partition->regions && FF_RESERVE(&taken, 1);

    const double share = FF_MAX(SAMPLES, (double)SAMPLES_PER_RANK * ranks) / world->entities;
    for (size_t i = 0; ready && ranks > 1 && i < world->populations.count; i++) {
        if (world->populations.items[i].placed)
            ready = sample_population(&taken, &world->populations.items[i], share);
    }
    if (ready) {
        const ff_box plane = {{-INFINITY, -INFINITY}, {INFINITY, INFINITY}};
        partition->regions[0] = FF_EMPTY_BOX;
        divide(partition, taken.items, taken.count, partition->first, ranks, plane);
    }
    for (size_t i = 0; ready && i < world->populations.count; i++) {
        if (world->populations.items[i].moves)
            cover_travels(partition, world, &world->populations.items[i], rank);
    }
    free(taken.items);
    return ready || ff_out_of_memory(error);
}

void ff_partition_free(ff_partition *partition)
{
    free(partition->cuts);
    free(partition->regions);
}

int ff_partition_rank(const ff_partition *partition, const ff_world_population *population,
                      uint32_t member)
{
    if (!population->placed)
        return 0;
    const ff_position position = ff_member_position(population, member);
    int first = partition->first, end = partition->end;
    while (end - first > 1) {
        const int middle = ff_partition_middle(first, end);
        if (is_before(&partition->cuts[middle], position, population->first + member))
            end = middle;
        else
            first = middle;
    }
    return first;
}

static size_t list_near(const ff_partition *partition, int first, int end, ff_position position,
                        double reach_m, int *ranks)
{
    if (end - first == 1) {
        *ranks = first;
        return 1;
    }
    const int middle = ff_partition_middle(first, end);
    const cut *line = &partition->cuts[middle];
    const double beyond_m = along(position, line->axis) - line->at_m;
    size_t count = 0;
    if (beyond_m <= reach_m)
        count += list_near(partition, first, middle, position, reach_m, ranks);
    if (beyond_m >= -reach_m)
        count += list_near(partition, middle, end, position, reach_m, ranks + count);
    return count;
}

static bool are_near(const ff_box *one, const ff_box *other, double reach_m)
{
    for (int axis = 0; axis < 2; axis++) {
        if (!(one->low_m[axis] - other->high_m[axis] <= reach_m &&
              other->low_m[axis] - one->high_m[axis] <= reach_m))
            return false;
    }
    return true;
}

size_t ff_partition_near(const ff_partition *partition, ff_position position, double reach_m,
                         int *ranks)
{
    if (!partition->roams)
        return list_near(partition, partition->first, partition->end, position, reach_m, ranks);
    const ff_box point = {{position.x_m, position.y_m}, {position.x_m, position.y_m}};
    size_t count = 0;
    for (int rank = partition->first; rank < partition->end; rank++) {
        if (are_near(&partition->regions[rank], &point, reach_m))
            ranks[count++] = rank;
    }
    return count;
}

bool ff_partition_adjacent(const ff_partition *partition, int a, int b, double reach_m)
{
    return are_near(&partition->regions[a], &partition->regions[b], reach_m);
}
