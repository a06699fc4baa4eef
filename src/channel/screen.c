#include "channel/screen.h"

#include "channel/grid.h"
#include "channel/variation.h"

enum { LANES = 16, CORNERS = FF_SHADOW_LATTICES * FF_SHADOW_CORNERS };

/* What floats and the quick logarithm can be off by, with room to spare. Positions are good to
 * 2^-22 of the area's size, so links of under 2^-12 of that are not judged. */
#define DISTANCE_ERROR 0.005 /* of its square */
#define LOG2_SHORTFALL 0.087
#define SHADOW_ERROR 0.001 /* in deviations */
#define NEAR_SHARE 0x1p-12

/* The radios lie in rows from south to north, and in each from west to east, so those near a point
 * are a run in each of a few rows. Every array has LANES to spare. */
struct ff_screen {
    const ff_propagation *propagation;
    const ff_position **radios;
    float *x_m, *y_m, *z_m; /* from the area's corner */
    uint32_t *hashes[CORNERS];
    float *weights[CORNERS]; /* each with its lattice's scale */
    uint32_t *keys[2];       /* their low and high halves */

    ff_box area;
    double rows_per_m, columns_per_m;
    size_t rows, columns;
    uint32_t *starts; /* of each column of each row, and the end */

    float near_m2, slack_db;
};

static size_t step_of(double offset_m, double steps_per_m, size_t steps)
{
    return (size_t)(int)ff_clamp(offset_m * steps_per_m, 0, (double)(steps - 1));
}

static size_t cell_of(const ff_screen *self, ff_position at)
{
    return step_of(at.y_m - self->area.low_m[1], self->rows_per_m, self->rows) * self->columns +
           step_of(at.x_m - self->area.low_m[0], self->columns_per_m, self->columns);
}

/* A row is as high as puts a vector's worth within reach. */
static void lay_out(ff_screen *self, size_t count, double reach_m)
{
    const double width_m = FF_MAX(self->area.high_m[0] - self->area.low_m[0], 1);
    const double height_m = FF_MAX(self->area.high_m[1] - self->area.low_m[1], 1);
    const double in_reach = (double)count * FF_MIN(2 * reach_m / width_m, 1);
    const double rows =
        ff_clamp(FF_MIN(in_reach / LANES, height_m / reach_m * 16), 1, (double)count);
    self->rows = (size_t)rows;
    self->columns = 2 * count / self->rows + 1;
    self->rows_per_m = (double)self->rows / height_m;
    self->columns_per_m = (double)self->columns / width_m;

    const ff_propagation *channel = self->propagation;
    const double shared_m = channel->shadowing_db > 0 ? ff_shadow_shared_m(channel) : 0;
    const double near_m = FF_MAX(FF_MAX(shared_m, channel->reference_distance_m),
                                 NEAR_SHARE * (width_m + height_m + FF_MIN(reach_m, 1e7)));
    self->near_m2 = (float)(near_m * near_m * (1 + DISTANCE_ERROR));
    self->slack_db = (float)(DISTANCE_ERROR * FF_LOG2E * ff_slope_db(channel) +
                             SHADOW_ERROR * channel->shadowing_db + 0.001);
}

static void place(ff_screen *self, size_t at, const ff_position *radio)
{
    self->radios[at] = radio;
    self->x_m[at] = (float)(radio->x_m - self->area.low_m[0]);
    self->y_m[at] = (float)(radio->y_m - self->area.low_m[1]);
    self->z_m[at] = (float)radio->z_m;
    if (!self->propagation->detailed)
        return;
    const ff_site *site = ff_site_at(radio);
    self->keys[0][at] = (uint32_t)site->key;
    self->keys[1][at] = (uint32_t)(site->key >> 32);
    for (size_t k = 0; k < CORNERS; k++) {
        const size_t n = k / FF_SHADOW_CORNERS, i = k % FF_SHADOW_CORNERS;
        self->hashes[k][at] = site->shadow.hashes[n][i];
        self->weights[k][at] = (float)(site->shadow.weights[n][i] * ff_shadow_scale(n));
    }
}

static bool allocate(ff_screen *self, size_t room, ff_arena *arena)
{
    float *floats = ff_arena_alloc(arena, (3 + CORNERS) * room, sizeof *floats);
    uint32_t *hashes = ff_arena_alloc(arena, (2 + CORNERS) * room, sizeof *hashes);
    self->radios = ff_arena_alloc(arena, room, sizeof(void *));
    self->starts = ff_arena_alloc(arena, self->rows * self->columns + 2, sizeof *self->starts);
    if (!floats || !hashes || !self->radios || !self->starts)
        return false;
    self->x_m = floats;
    self->y_m = floats + room;
    self->z_m = floats + 2 * room;
    self->keys[0] = hashes;
    self->keys[1] = hashes + room;
    for (size_t k = 0; k < CORNERS; k++) {
        self->weights[k] = floats + (3 + k) * room;
        self->hashes[k] = hashes + (2 + k) * room;
    }
    return true;
}

const ff_screen *ff_screen_create(const ff_propagation *propagation,
                                  const ff_position *const *radios, size_t count, double reach_m,
                                  ff_arena *arena)
{
    ff_screen *self = ff_arena_alloc(arena, 1, sizeof *self);
    if (!self)
        return NULL;
    *self = (ff_screen){propagation, .area = FF_EMPTY_BOX};
    for (size_t i = 0; i < count; i++)
        ff_box_include(&self->area, *radios[i]);
    lay_out(self, FF_MAX(count, 1), FF_MAX(reach_m, 1));
    if (!allocate(self, count + LANES, arena))
        return NULL;

    /* A counting sort. Filling cell c moves starts[c + 1] from that cell's start to its end. */
    for (size_t i = 0; i < count; i++)
        self->starts[cell_of(self, *radios[i]) + 2]++;
    for (size_t cell = 2; cell < self->rows * self->columns + 2; cell++)
        self->starts[cell] += self->starts[cell - 1];
    for (size_t i = 0; i < count; i++)
        place(self, self->starts[cell_of(self, *radios[i]) + 1]++, radios[i]);
    return self;
}

/* Sifting. */

/* A query, as the kernel takes it. */
typedef struct probe {
    float x_m, y_m, z_m;
    float inside_m2, outside_m2; /* surely above the floor, and surely not */
    float near_m2;
    float excess_db, slope_db;       /* over the least, at 1 m and with the slack; and per octave */
    float fading, fading_per_octave; /* a bound on its gain, by how far u is below 1 */
    uint32_t fade[2];
    float shadowing_db;
    uint32_t hashes[CORNERS];
    float weights[CORNERS];
} probe;

/* The bits of a float, read as a number, are its logarithm or up to LOG2_SHORTFALL less. */
FF_KERNEL float quick_log2(float x)
{
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return (float)(bits - (127 << 23)) * 0x1p-23F;
}

FF_KERNEL float most_fading_db(const ff_screen *self, const probe *sender, size_t at)
{
    const uint32_t bits =
        ff_fading_bits(sender->fade[0], sender->fade[1], self->keys[0][at], self->keys[1][at]);
    const float octaves = 31 - quick_log2((float)(int32_t)(bits >> 1));
    return (float)FF_DB_PER_OCTAVE *
           quick_log2(sender->fading + sender->fading_per_octave * octaves);
}

FF_KERNEL float corner_of(const ff_screen *self, const probe *sender, size_t at, size_t k)
{
    const size_t first = k - k % FF_SHADOW_CORNERS;
    const uint32_t hash = self->hashes[k][at];
    return self->weights[k][at] *
           (sender->weights[first] * ff_shadow_value(sender->hashes[first], hash) +
            sender->weights[first + 1] * ff_shadow_value(sender->hashes[first + 1], hash) +
            sender->weights[first + 2] * ff_shadow_value(sender->hashes[first + 2], hash));
}

FF_KERNEL float shadow_of(const ff_screen *self, const probe *sender, size_t at)
{
    const float fine = corner_of(self, sender, at, 0) + corner_of(self, sender, at, 1) +
                       corner_of(self, sender, at, 2);
    const float coarse = corner_of(self, sender, at, 3) + corner_of(self, sender, at, 4) +
                         corner_of(self, sender, at, 5);
    return sender->shadowing_db * ff_shadow_normalise(fine + coarse);
}

/* What has been found in up to STEPS vectors. Each lane keeps its own part, since to bring lanes
 * together, or to branch on them, costs more than to judge them. */
enum { STEPS = 32 };
enum { SHADOWING = 1, FADING = 2 }; /* terms that a kernel may leave out */

typedef struct findings {
    uint32_t weak[LANES];    /* how many were above the floor, and no more */
    uint32_t hopeful[LANES]; /* a bit for each step at which a radio may matter */
} findings;

FF_KERNEL void judge(const ff_screen *self, const probe *sender, size_t first, int32_t count,
                     uint32_t step_bit, int terms, findings *restrict found)
{
#pragma omp simd simdlen(LANES)
    for (int32_t i = 0; i < LANES; i++) {
        const size_t at = first + (size_t)i;
        const float x = self->x_m[at] - sender->x_m, y = self->y_m[at] - sender->y_m;
        const float z = self->z_m[at] - sender->z_m, distance_m2 = x * x + y * y + z * z;
        const float lack_db = sender->slope_db * quick_log2(distance_m2) - sender->excess_db -
                              (terms & FADING ? most_fading_db(self, sender, at) : 0);
        const float shadow_db = terms & SHADOWING ? shadow_of(self, sender, at) : 0;
        const uint32_t reached = -(uint32_t)((i < count) & (distance_m2 <= sender->outside_m2));
        const uint32_t weak = -(uint32_t)((distance_m2 < sender->inside_m2) &
                                          (distance_m2 > sender->near_m2) & (shadow_db < lack_db));
        found->weak[i] -= reached & weak;
        found->hopeful[i] |= reached & ~weak & step_bit;
    }
}

static probe probe_of(const ff_screen *self, const ff_screening *query)
{
    const ff_propagation *channel = self->propagation;
    const double reach_m2 = FF_MIN(query->reach_m * query->reach_m, 1e37);
    const ff_fading *fading = &channel->fading;
    const uint64_t fade = query->fades ? ff_site_at(query->from)->fade : 0;
    probe sender = {
        .x_m = (float)(query->from->x_m - self->area.low_m[0]),
        .y_m = (float)(query->from->y_m - self->area.low_m[1]),
        .z_m = (float)query->from->z_m,
        .inside_m2 = (float)(reach_m2 * (1 - DISTANCE_ERROR)),
        .outside_m2 = FF_MAX((float)(reach_m2 * (1 + DISTANCE_ERROR)), self->near_m2),
        .near_m2 = self->near_m2,
        .excess_db =
            (float)ff_clamp(query->power_dbm - query->carrier->loss_at_1_m_db - query->least_dbm,
                            -1e6, 1e6) +
            self->slack_db + (query->fades ? (float)(LOG2_SHORTFALL * FF_DB_PER_OCTAVE) : 0),
        .slope_db = (float)ff_slope_db(channel),
        .fading = fading->most,
        .fading_per_octave = fading->most_per_octave,
        .fade = {(uint32_t)fade, (uint32_t)(fade >> 32)},
        .shadowing_db = (float)channel->shadowing_db,
    };
    if (channel->shadowing_db > 0) {
        memcpy(sender.hashes, ff_site_at(query->from)->shadow.hashes, sizeof sender.hashes);
        memcpy(sender.weights, ff_site_at(query->from)->shadow.weights, sizeof sender.weights);
    }
    return sender;
}

typedef struct sifting {
    const ff_screen *screen;
    const ff_screening *query;
    void (*pass)(void *context, const ff_position *radio);
    void *context;
} sifting;

/* Passes the hopeful radios on, and returns the number of weak ones. */
FF_KERNEL size_t settle(const sifting *job, const uint32_t *firsts, findings found)
{
    uint32_t weak = 0, lanes = 0;
    static const uint32_t bits[LANES] = {1,   2,   4,    8,    16,   32,   64,    128,
                                         256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
    for (size_t i = 0; i < LANES; i++) {
        weak += found.weak[i];
        lanes |= -(uint32_t)(found.hopeful[i] != 0) & bits[i];
    }
    while (lanes) {
        const uint32_t lane = (uint32_t)__builtin_ctz(lanes), steps = found.hopeful[lane];
        job->pass(job->context, job->screen->radios[firsts[__builtin_ctz(steps)] + lane]);
        found.hopeful[lane] = steps & (steps - 1);
        lanes &= lanes - !found.hopeful[lane];
    }
    return weak;
}

FF_KERNEL size_t sift_with(const sifting *job, int terms)
{
    const ff_screen *self = job->screen;
    const probe sender = probe_of(self, job->query);
    const double reach_m = job->query->reach_m;
    const double x_m = job->query->from->x_m - self->area.low_m[0];
    const double y_m = job->query->from->y_m - self->area.low_m[1];
    const size_t west = step_of(x_m - reach_m, self->columns_per_m, self->columns);
    const size_t east = step_of(x_m + reach_m, self->columns_per_m, self->columns);
    const size_t north = step_of(y_m + reach_m, self->rows_per_m, self->rows);

    findings found = {0};
    uint32_t firsts[STEPS], step = 0;
    size_t weak = 0;
    for (size_t row = step_of(y_m - reach_m, self->rows_per_m, self->rows); row <= north; row++) {
        const uint32_t *starts = self->starts + row * self->columns;
        for (uint32_t first = starts[west], end = starts[east + 1]; first < end; first += LANES) {
            judge(self, &sender, first, (int32_t)(end - first), 1U << step, terms, &found);
            firsts[step++] = first;
            if (__builtin_expect(step == STEPS, false)) {
                weak += settle(job, firsts, found);
                found = (findings){0};
                step = 0;
            }
        }
    }
    return weak + settle(job, firsts, found);
}

FF_KERNEL size_t sift(const sifting *job)
{
    const ff_propagation *channel = job->screen->propagation;
    if (channel->shadowing_db > 0)
        return job->query->fades ? sift_with(job, SHADOWING | FADING) : sift_with(job, SHADOWING);
    return job->query->fades ? sift_with(job, FADING) : sift_with(job, 0);
}

FF_WITH_AVX2 static size_t sift_with_avx2(const sifting *job)
{
    return sift(job);
}

FF_WITH_AVX512 static size_t sift_with_avx512(const sifting *job)
{
    return sift(job);
}

size_t ff_screen_sift(const ff_screen *screen, const ff_screening *query,
                      void (*pass)(void *context, const ff_position *radio), void *context)
{
    const sifting job = {screen, query, pass, context};
    const ff_vectors vectors = screen->propagation->vectors;
    return vectors == FF_AVX512 ? sift_with_avx512(&job)
           : vectors == FF_AVX2 ? sift_with_avx2(&job)
                                : sift(&job);
}
