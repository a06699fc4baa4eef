/* The random terms of a link's gain that outlast a frame. */
#ifndef FF_CHANNEL_VARIATION_H
#define FF_CHANNEL_VARIATION_H

#include "channel/antenna.h"
#include "channel/propagation.h"

/* shadowing.c */

/* The value between two corners: uniform over the 32-bit integers. Times the lattice's scale, it
 * has that lattice's share of the variance. */
static inline float ff_shadow_value(uint32_t a, uint32_t b)
{
    return (float)(int32_t)(a * b);
}

double ff_shadow_scale(size_t lattice);

/* A blend of 18 uniform values is nearly normal. Cornish and Fisher's term gives it the tails. */
static inline float ff_shadow_normalise(float blend)
{
    return blend * (0.9715F + 0.0095F * blend * blend);
}

/* Ends that are nearer than this may share corners. */
double ff_shadow_shared_m(const ff_propagation *propagation);

void ff_shadow_at(const ff_propagation *propagation, ff_position position, ff_shadow *shadow);

/* A gain, the same both ways. */
double ff_shadowing_db(const ff_propagation *propagation, const ff_shadow *a, const ff_shadow *b,
                       double distance_m2);

/* variation.c, where `from` and `to` are the sites' keys. */

/* Drift and traces: a gain, the same both ways. */
double ff_slow_variation_db(const ff_propagation *propagation, uint64_t from, uint64_t to,
                            ff_time time_ns);

#endif
