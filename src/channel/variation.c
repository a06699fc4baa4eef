#include "channel/variation.h"

/* Independent normal values a coherence time apart, blended so that the variance stays constant.
 * Each link has its own phase, or all would turn at the same moments. */
static double drift_db(const ff_propagation *propagation, uint64_t link, ff_time time_ns)
{
    const uint64_t coherence_ns = (uint64_t)propagation->drift.coherence_ns;
    ff_random random = ff_random_stream(propagation->seed, FF_TAG('d', 'r', 'f', 't'), link, 0);
    const uint64_t shifted_ns = (uint64_t)time_ns + ff_random_below(&random, coherence_ns);
    random.index += shifted_ns / coherence_ns;

    const double late = (double)(shifted_ns % coherence_ns) / (double)coherence_ns;
    const double early = 1 - late;
    const double before = ff_random_normal(&random);
    const double after = ff_random_normal(&random);
    return propagation->drift.deviation_db * (early * before + late * after) /
           sqrt(early * early + late * late);
}

double ff_slow_variation_db(const ff_propagation *propagation, uint64_t from, uint64_t to,
                            ff_time time_ns)
{
    const uint64_t link = FF_MIN(from, to) * UINT64_C(0xd6e8feb86659fd93) + FF_MAX(from, to);
    double gain_db = propagation->drift.deviation_db > 0 ? drift_db(propagation, link, time_ns) : 0;
    if (propagation->traces.count > 0) {
        const ff_random random =
            ff_random_stream(propagation->seed, FF_TAG('t', 'r', 'a', 'c'), link, 0);
        gain_db += ff_trace_gain_db(&propagation->traces, random, time_ns);
    }
    return gain_db;
}
