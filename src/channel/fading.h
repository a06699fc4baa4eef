/* Fast fading. A frame has one random draw, each receiver makes its own uniform u of that, and a
 * table of the model's quantiles turns u into a gain: the smaller u, the greater. */
#ifndef FF_CHANNEL_FADING_H
#define FF_CHANNEL_FADING_H

#include <farfield/maths.h>
#include <farfield/settings.h>

enum { FF_NO_FADING, FF_RAYLEIGH, FF_RICIAN, FF_NAKAGAMI };

/* The table goes by the distance of u from 0 or 1, in the steps of a float, so that both tails
 * are as exact as the middle. It ends at a chance of 2^-25. */
enum { FF_FADING_STEP_BITS = 4, FF_FADING_OCTAVES = 24, FF_FADING_LOWEST_OCTAVE = 7 };
enum { FF_FADING_STEPS = FF_FADING_OCTAVES << FF_FADING_STEP_BITS };

typedef struct ff_fading {
    const ff_source *source;
    int model;
    double k_db, m;

    /* Set by ff_fading_prepare. As a ratio, a gain is at most `most - most_per_octave * log2 u`. */
    float most, most_per_octave;
    float gains_db[2][FF_FADING_STEPS + 2]; /* from u = 0 up, and from u = 1 down */
} ff_fading;

void ff_fading_prepare(ff_fading *fading);

/* `from` is the sender's key. The frequency tells apart frames that it starts at once. */
uint64_t ff_fading_draw(uint64_t seed, uint64_t from, ff_time start_ns, int64_t frequency_hz);

/* u, times 2^32. Each receiver weighs the halves of the draw by those of its own key, which is a
 * hash. That makes receivers independent, and takes one step for a vector of them. */
static inline uint32_t ff_fading_bits(uint32_t draw_low, uint32_t draw_high, uint32_t key_low,
                                      uint32_t key_high)
{
    return draw_low * (key_low | 1) + draw_high * key_high;
}

/* As a ratio of powers, its mean is 1. */
static inline double ff_fading_gain_db(const ff_fading *fading, uint64_t draw, uint64_t to)
{
    enum { FRACTION_BITS = 23 - FF_FADING_STEP_BITS };
    const uint32_t u =
        ff_fading_bits((uint32_t)draw, (uint32_t)(draw >> 32), (uint32_t)to, (uint32_t)(to >> 32));
    const uint32_t side = u >> 31;
    const float distance = (float)(int32_t)((u ^ -side) | 1U << FF_FADING_LOWEST_OCTAVE);
    uint32_t bits;
    memcpy(&bits, &distance, sizeof bits);
    bits -= (127 + FF_FADING_LOWEST_OCTAVE) << 23;
    const float *near_db = &fading->gains_db[side][bits >> FRACTION_BITS];
    const float fraction = (float)(bits % (1U << FRACTION_BITS)) / (1U << FRACTION_BITS);
    return near_db[0] + fraction * (near_db[1] - near_db[0]);
}

/* A gain that fading exceeds at most about 2 % of the time. */
double ff_fading_peak_db(const ff_fading *fading);

#endif
