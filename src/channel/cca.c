/* The log is read from its end. A signal that is loud enough by itself hides all that end no later,
 * so on a busy band most are never looked at. */
#include "channel/reader.h"

#include <stdlib.h>

static void adopt(ff_band *band, const ff_detector *detector)
{
    for (size_t i = 0; i < band->overlaps.count; i++) {
        overlap *common = &band->overlaps.items[i];
        const int64_t apart_hz = llabs(common->carrier.frequency_hz - band->carrier.frequency_hz);
        common->leakage = common->bandwidth_hz == band->bandwidth_hz
                              ? detector->leakage(detector->context, apart_hz)
                              : common->share;
    }
    band->detector = detector;
}

/* Writes backwards from `end`. In free space a gain costs less than a test that might spare it. */
FF_KERNEL ff_cca take_in(bool free_space, reader self, const ff_propagation *restrict propagation,
                         ff_detector detector, ff_noise *restrict end)
{
    if (free_space)
        self.stride = sizeof(emission); /* as it is already, but now the compiler knows */
    ff_noise *first = end;
    ff_time loud_until_ns = self.from_ns;
    for (const entry *logged = self.end; has_earlier(&self, logged, loud_until_ns);) {
        const emission *other = emission_of(&self, --logged);
        const overlap *common = overlap_of(&self, logged);
        if (!free_space && (!reaches(logged, self.strips) || other->end_ns <= loud_until_ns))
            continue;
        ff_radio_link link = link_of(&self, logged);
        if (!counts(&self, &link))
            continue;
        if (!free_space)
            ff_apply_gains_to_mw(propagation, self.floor, &link, 1);
        const bool heard = free_space ? ff_apply_free_space_gain(self.nearest_m2, self.floor, &link)
                                      : ff_is_above_floor(&link);
        if (!heard)
            continue;
        const double power_mw =
            link.power * (other->waveform == detector.waveform ? common->leakage : common->share);
        first[-1] = (ff_noise){other->end_ns, power_mw};
        first -= other->end_ns > loud_until_ns;
        if (__builtin_expect(power_mw >= detector.busy_mw, false)) {
            loud_until_ns = FF_MAX(loud_until_ns, other->end_ns);
            __asm__ volatile(""); /* keeps the branch, or each round would wait for the division */
        }
    }
    return (ff_cca){detector.busy_mw, loud_until_ns, first, (size_t)(end - first)};
}

bool ff_air_cca(ff_air *air, const ff_air_query *query, const ff_detector *detector, ff_cca *cca)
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
    *cca = ff_is_free_space(propagation) ? take_in(true, self, propagation, *detector, end)
                                         : take_in(false, self, propagation, *detector, end);
    return true;
}
