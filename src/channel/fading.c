#include "channel/fading.h"

#include <farfield/random.h>

enum { CELLS_PER_DEVIATION = 32, BOUND_OCTAVES = 7 };

#define NEGLIGIBLE 1e-12 /* a density, against that at a gain of 1 */

uint64_t ff_fading_draw(uint64_t seed, uint64_t from, ff_time start_ns, int64_t frequency_hz)
{
    const uint64_t frame = (uint64_t)start_ns + ((uint64_t)frequency_hz << 30);
    ff_random random = ff_random_stream(seed, FF_TAG('f', 'a', 'd', 'e'), from, frame);
    return ff_random_bits(&random);
}

static bool is_worse_than_rayleigh(const ff_fading *fading)
{
    return fading->model == FF_NAKAGAMI && fading->m < 1;
}

double ff_fading_peak_db(const ff_fading *fading)
{
    return fading->model == FF_NO_FADING ? 0 : is_worse_than_rayleigh(fading) ? 7.5 : 6;
}

/* exp(-z) I0(z), by the power series and then the asymptotic one. */
static double scaled_bessel(double z)
{
    if (z > 20)
        return (1 + 1 / (8 * z) + 9 / (128 * z * z)) / sqrt(2 * M_PI * z);
    double sum = 0, term = ff_exp(-z);
    for (int n = 1; term > 1e-9 * sum; n++) {
        sum += term;
        term *= z * z / (4 * n * n);
    }
    return sum;
}

/* Of the gain's natural logarithm, up to a factor. Rayleigh fading is Rician with no direct ray. */
static double density(const ff_fading *fading, double k, double log_gain)
{
    const double gain = ff_exp(log_gain);
    if (fading->model == FF_NAKAGAMI)
        return ff_exp(fading->m * (log_gain - gain + 1));
    const double amplitude = sqrt((k + 1) * gain), direct = sqrt(k);
    return gain * ff_exp(-(amplitude - direct) * (amplitude - direct)) *
           scaled_bessel(2 * amplitude * direct);
}

/* How far the table's step is from u = 0 or 1. */
static double chance_at(int step)
{
    const int steps = 1 << FF_FADING_STEP_BITS, octave = FF_FADING_LOWEST_OCTAVE + step / steps;
    return ldexp(1 + (double)(step % steps) / steps, octave - 32);
}

/* Sums the density in cells of `width`, from each end inward. */
static void tabulate(ff_fading *fading, double k, double width)
{
    int ends[2] = {0, -1}; /* the highest cell, and the lowest */
    double total = 0;
    const double least = NEGLIGIBLE * density(fading, k, 0);
    for (int side = 0; side < 2; side++) {
        for (double mass; (mass = density(fading, k, (ends[side] + 0.5) * width)) > least;
             ends[side] += side ? -1 : 1)
            total += mass;
    }

    /* Gains are cut off where they would go higher less than once in a million frames. */
    const double most_db = ff_to_db(is_worse_than_rayleigh(fading) ? 28 : 14);
    for (int side = 0; side < 2; side++) {
        const int inward = side ? 1 : -1;
        double beyond = 0;
        for (int cell = ends[side], step = 0; step < FF_FADING_STEPS + 2; cell += inward) {
            const double chance = density(fading, k, (cell + 0.5) * width) / total;
            for (; step < FF_FADING_STEPS + 2 && chance_at(step) < beyond + chance; step++) {
                const double place = cell + !side + inward * (chance_at(step) - beyond) / chance;
                const double gain_db = place * width * FF_LOG2E * FF_DB_PER_OCTAVE;
                fading->gains_db[side][step] = (float)FF_MIN(gain_db, most_db);
            }
            beyond += chance;
        }
    }
}

/* Rayleigh's gain is -ln u, so the bound is tight for that. */
static void bound(ff_fading *fading)
{
    const float *median_db = &fading->gains_db[0][FF_FADING_STEPS];
    const double per_octave =
        (ff_from_db(median_db[-(BOUND_OCTAVES << FF_FADING_STEP_BITS)]) - ff_from_db(*median_db)) /
        BOUND_OCTAVES;
    double most = 0;
    for (int side = 0; side < 2; side++) {
        for (int step = 0; step <= FF_FADING_STEPS; step++) {
            const double u = side ? 1 - chance_at(step) : chance_at(step);
            const double rest = ff_from_db(fading->gains_db[side][step]) + per_octave * ff_log2(u);
            most = FF_MAX(most, rest);
        }
    }
    fading->most = (float)(most + 0.005); /* for what lies between the steps */
    fading->most_per_octave = (float)per_octave;
}

void ff_fading_prepare(ff_fading *fading)
{
    if (fading->model == FF_NO_FADING)
        return;
    const double k = fading->model == FF_RICIAN ? ff_from_db(fading->k_db) : 0;
    const double variance =
        fading->model == FF_NAKAGAMI ? 1 / fading->m : (2 * k + 1) / ((k + 1) * (k + 1));
    tabulate(fading, k, sqrt(variance) / CELLS_PER_DEVIATION);
    bound(fading);
}
