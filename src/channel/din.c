/* The log is read from its end. A signal that is loud enough by itself hides all that end no later,
 * so on a busy band most are never looked at. */
#include "channel/reader.h"

#include <stdlib.h>

static void adopt(ff_band *band, const ff_detector *detector)
{
    for (size_t i = 0; i < band->overlaps.count; i++) {
        overlap *common = &band->overlaps.items[i];
        const int64_t apart_hz = llabs(common->frequency_hz - band->frequency_hz);
        common->leakage = common->bandwidth_hz == band->bandwidth_hz
                              ? detector->leakage(detector->context, apart_hz)
                              : common->share;
    }
    band->detector = detector;
}

/* Writes backwards from `end`. `plain` is for free space with nothing on top, whose loop then makes
 * no call. */
FF_KERNEL ff_din take_in(bool plain, reader self, const ff_propagation *propagation,
                         ff_detector detector, ff_noise *restrict end)
{
    ff_noise *first = end;
    ff_time loud_until_ns = self.from_ns;
    for (const entry *logged = self.end; has_earlier(&self, logged, loud_until_ns);) {
        const emission *other = emission_of(&self, --logged);
        const overlap *common = overlap_of(&self, logged);
        if (!plain && (!reaches(logged, self.strips) || other->end_ns <= loud_until_ns))
            continue;
        const double spread = spread_m2(&self, other);
        const double gain =
            plain || propagation->exponent == 2
                ? common->gain_at_1_m / spread
                : common->gain_at_1_m * ff_pow(spread, -0.5 * propagation->exponent);
        double power_mw = other->power_mw * gain;
        if (!counts(&self, other, power_mw))
            continue;
        if (!plain && propagation->varies)
            power_mw *= ff_from_db(ff_variation_db(propagation, other->source, self.id,
                                                   other->start_ns, common->frequency_hz));
        power_mw *= other->waveform == detector.waveform ? common->leakage : common->share;
        *--first = (ff_noise){other->end_ns, power_mw};
        const ff_time until_ns = other->end_ns & -(ff_time)(power_mw >= detector.busy_mw);
        loud_until_ns = FF_MAX(loud_until_ns, until_ns);
    }
    return (ff_din){detector.busy_mw, loud_until_ns, first, (size_t)(end - first)};
}

bool ff_air_din(ff_air *air, const ff_air_query *query, const ff_detector *detector, ff_din *din)
{
    ff_band *band = query->band;
    if (!band->logs && !ff_air_open_logs(air, band))
        return false;
    if (band->detector != detector)
        adopt(band, detector);
    const reader self = reader_for(air, query);
    const size_t most = (size_t)(self.end - self.first);
    if (!FF_RESERVE(&air->noises, most + 1))
        return false;
    const ff_propagation *propagation = air->propagation;
    ff_noise *end = air->noises.items + most;
    *din = propagation->exponent == 2 && !propagation->varies
               ? take_in(true, self, propagation, *detector, end)
               : take_in(false, self, propagation, *detector, end);
    return true;
}
