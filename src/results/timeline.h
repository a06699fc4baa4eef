/* A network's packets by the time of their generation, in equal bins from time 0. */
#ifndef FF_RESULTS_TIMELINE_H
#define FF_RESULTS_TIMELINE_H

#include <farfield/base.h>

enum { FF_TIME_BINS = 500 };

/* The shortest round width (2 ms, 30 s, 6 h) at which the bins cover a duration. */
ff_time ff_bin_width_ns(ff_time duration_ns);

/* Times outside the bins belong to the nearest. Some processors take 90 cycles to divide 64-bit
 * integers, so this guesses in floating point, at most one too low, and corrects the guess. */
static inline size_t ff_bin_of(ff_time time_ns, ff_time width_ns)
{
    if (time_ns <= 0)
        return 0;
    const double guess = (double)time_ns / (double)width_ns - 0.5;
    const ff_time bin = guess < FF_TIME_BINS - 2 ? (ff_time)guess : FF_TIME_BINS - 2;
    return (size_t)bin + (time_ns - bin * width_ns >= width_ns);
}

/* Adds `count` packets at equal steps: the first at `from_ns`, the last a step before `until_ns`.
 */
void ff_bins_spread(int64_t bins[FF_TIME_BINS], ff_time width_ns, int64_t count, ff_time from_ns,
                    ff_time until_ns);

#endif
