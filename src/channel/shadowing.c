/* Shadowing belongs to places.
 *
 * A lattice of triangles covers the plane, and every pair of its corners has a random value of its
 * own. A link blends the nine values between the corners around its two ends, with weights that
 * keep the variance constant. So it is smooth, the same both ways, and needs no map in memory.
 *
 * The sum of a fine and a coarse lattice follows Gudmundson's correlation, exp(-d / D), within 0.07
 * as either end moves. */
#include "channel/variation.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#define ROOT_3 1.7320508075688772

static const struct lattice {
    double side;         /* in units of D */
    double variance;     /* its share */
    double cosine, sine; /* turned and shifted, so that no grid of nodes lines up with it */
    double shift;
} lattices[FF_SHADOW_LATTICES] = {{0.45, 0.45, 0.96, 0.28, 0.318}, {2, 0.55, 0.6, -0.8, 0.607}};

double ff_shadow_scale(size_t lattice)
{
    return sqrt(3 * lattices[lattice].variance) * 0x1p-31;
}

double ff_shadow_shared_m(const ff_propagation *propagation)
{
    return 2 * lattices[1].side * propagation->shadowing_distance_m;
}

/* Odd, so that the product of two loses none of their bits. */
static uint32_t hash_of(uint64_t seed, size_t lattice, int64_t u, int64_t v)
{
    const int64_t corner[] = {u, v * FF_SHADOW_LATTICES + (int64_t)lattice};
    return (uint32_t)XXH3_64bits_withSeed(corner, sizeof corner, seed) | 1;
}

void ff_shadow_at(const ff_propagation *propagation, ff_position position, ff_shadow *shadow)
{
#pragma GCC unroll 2
    for (size_t n = 0; n < FF_SHADOW_LATTICES; n++) {
        const struct lattice *lattice = &lattices[n];
        const double per_m = 1 / (lattice->side * propagation->shadowing_distance_m);
        const double x = (lattice->cosine * position.x_m - lattice->sine * position.y_m) * per_m;
        const double y = (lattice->sine * position.x_m + lattice->cosine * position.y_m) * per_m;

        /* Along two sides of the triangles, where each unit square is two of them. */
        const double u = x - y * (1 / ROOT_3) + lattice->shift,
                     v = y * (2 / ROOT_3) + lattice->shift;
        const double u0 = floor(u), v0 = floor(v), du = u - u0, dv = v - v0;
        const bool upper = du + dv > 1;
        const double weights[] = {fabs(1 - du - dv), FF_MIN(du, 1 - dv), FF_MIN(dv, 1 - du)};
        const int64_t us[] = {upper, 1, 0}, vs[] = {upper, 0, 1};

        const double scale =
            1 / sqrt(weights[0] * weights[0] + weights[1] * weights[1] + weights[2] * weights[2]);
#pragma GCC unroll 3
        for (size_t i = 0; i < FF_SHADOW_CORNERS; i++) {
            shadow->hashes[n][i] =
                hash_of(propagation->seed, n, (int64_t)u0 + us[i], (int64_t)v0 + vs[i]);
            shadow->weights[n][i] = (float)(weights[i] * scale);
        }
    }
}

/* Ends that share corners count the values between those twice. */
static double variance_of_short_link(const ff_shadow *a, const ff_shadow *b, size_t n)
{
    double sum = 0, squares = 0;
    for (size_t i = 0; i < FF_SHADOW_CORNERS; i++) {
        for (size_t j = 0; j < FF_SHADOW_CORNERS; j++) {
            const double common =
                a->hashes[n][i] == b->hashes[n][j] ? a->weights[n][i] * b->weights[n][j] : 0;
            sum += common;
            squares += common * common;
        }
    }
    return 1 + sum * sum - squares;
}

static bool comes_before(const ff_shadow *a, const ff_shadow *b)
{
    if (a->hashes[0][0] != b->hashes[0][0])
        return a->hashes[0][0] < b->hashes[0][0];
    const float *ours = a->weights[0], *theirs = b->weights[0];
    return ours[0] != theirs[0] ? ours[0] < theirs[0] : ours[1] < theirs[1];
}

double ff_shadowing_db(const ff_propagation *propagation, const ff_shadow *a, const ff_shadow *b,
                       double distance_m2)
{
    const ff_shadow *const ends[] = {a, b};
    const bool turned = comes_before(b, a); /* for the same rounding both ways */
    a = ends[turned];
    b = ends[!turned];

    const double shared_m = ff_shadow_shared_m(propagation);
    double total = 0;
#pragma GCC unroll 2
    for (size_t n = 0; n < FF_SHADOW_LATTICES; n++) {
        float blend = 0;
#pragma GCC unroll 3
        for (size_t i = 0; i < FF_SHADOW_CORNERS; i++) {
            float row = 0;
#pragma GCC unroll 3
            for (size_t j = 0; j < FF_SHADOW_CORNERS; j++)
                row += b->weights[n][j] * ff_shadow_value(a->hashes[n][i], b->hashes[n][j]);
            blend += a->weights[n][i] * row;
        }
        const double scaled = blend * ff_shadow_scale(n);
        total += distance_m2 < shared_m * shared_m ? scaled / sqrt(variance_of_short_link(a, b, n))
                                                   : scaled;
    }
    return propagation->shadowing_db * ff_shadow_normalise((float)total);
}
