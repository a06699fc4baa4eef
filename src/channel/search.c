/* The signals that overlap a frame, or an instant, at one radio. The loops avoid branching on what
 * they read, which could not be predicted, and so the processor fetches many transmissions at once.
 */
#include "channel/reader.h"

#include "base/fetch.h"

enum { BATCH = 64, USUAL_LINES = 6 };

static ff_signal signal_of(const emission *other, const overlap *common, double power_mw)
{
    return (ff_signal){
        .start_ns = other->start_ns,
        .end_ns = other->end_ns,
        .frequency_hz = common->frequency_hz,
        .power_mw = power_mw,
        .share = common->share,
        .bandwidth_hz = common->bandwidth_hz,
        .waveform = other->waveform,
        .mode = other->mode,
        .source = other->source,
    };
}

/* Nearly all of a log is in reach there, and a power costs only a division, so one pass is best.
 * Like the next, it writes backwards from `signal` and returns the first. */
static ff_signal *read_in_free_space(reader self, ff_signal *restrict signal)
{
    for (const entry *logged = self.end; has_earlier(&self, logged, self.from_ns);) {
        const emission *other = emission_of(&self, --logged);
        const overlap *common = overlap_of(&self, logged);
        const double power_mw = other->power_mw * (common->gain_at_1_m / spread_m2(&self, other));
        if (logged->number == self.except || !counts(&self, other, power_mw))
            continue;
        signal[-1] = signal_of(other, common, power_mw);
        signal -= other->end_ns > self.from_ns;
    }
    return signal;
}

/* Chooses up to BATCH entries whose strips reach the radio, from before `*logged`, and moves that.
 */
static size_t choose(const reader *self, const entry **logged, const entry **restrict chosen)
{
    size_t count = 0;
    const entry *next = *logged;
    while (count < BATCH && has_earlier(self, next, self->from_ns)) {
        chosen[count] = --next;
        count += reaches(next, self->strips) & (next->number != self->except);
    }
    *logged = next;
    return count;
}

/* Keeps those that are recent and near enough, and notes their squared distances. */
static size_t sift(const reader *self, const entry **restrict chosen, size_t count,
                   double *restrict spreads_m2)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const emission *other = emission_of(self, chosen[i]);
        const double distance_m2 = ff_squared_distance_m2(other->position, self->position);
        chosen[kept] = chosen[i];
        spreads_m2[kept] = FF_MAX(distance_m2, self->nearest_m2);
        kept += (other->end_ns > self->from_ns) & (distance_m2 <= self->reach_m2);
    }
    return kept;
}

static ff_signal *read_in_batches(reader self, const ff_propagation *propagation,
                                  ff_signal *restrict signal)
{
    const entry *logged = self.end, *chosen[BATCH];
    double factors[BATCH + FF_LANES];
    for (size_t count; (count = choose(&self, &logged, chosen)) > 0;) {
        count = sift(&self, chosen, count, factors);
        ff_pow_all(propagation->vectors, factors, count, -0.5 * propagation->exponent);
        for (size_t i = 0; i < count; i++) {
            const emission *other = emission_of(&self, chosen[i]);
            const overlap *common = overlap_of(&self, chosen[i]);
            const double power_mw = other->power_mw * (common->gain_at_1_m * factors[i]);
            if (counts(&self, other, power_mw))
                *--signal = signal_of(other, common, power_mw);
        }
    }
    return signal;
}

bool ff_air_search(ff_air *air, const ff_air_query *query, ff_signals *found)
{
    if (!query->band->logs && !ff_air_open_logs(air, query->band))
        return false;
    const reader self = reader_for(air, query);
    const size_t most = (size_t)(self.end - self.first);
    if (!FF_RESERVE(&air->signals, most + 1))
        return false;
    const ff_propagation *propagation = air->propagation;
    ff_signal *end = air->signals.items + most;
    ff_signal *first = propagation->exponent == 2 ? read_in_free_space(self, end)
                                                  : read_in_batches(self, propagation, end);
    for (ff_signal *signal = first; propagation->varies && signal < end; signal++)
        signal->power_mw *= ff_from_db(ff_variation_db(propagation, signal->source, self.id,
                                                       signal->start_ns, signal->frequency_hz));
    *found = (ff_signals){first, (size_t)(end - first)};
    return true;
}

void ff_air_foresee_log(const ff_band *band, const ff_radio *radio)
{
    if (!band->logs)
        return;
    const logbook *book = &band->logs[ff_grid_cell(&band->grid, radio->position)];
    const size_t last = (book->entries.count - 1) * sizeof(entry);
    ff_fetch(book->entries.items, last - (size_t)(USUAL_LINES - 1) * FF_CACHE_LINE, USUAL_LINES);
}

void ff_air_foresee_signals(const ff_air *air, const ff_band *band, const ff_radio *radio,
                            ff_time from_ns)
{
    if (!band->logs)
        return;
    const ff_spot spot = ff_grid_spot(&band->grid, radio->position);
    const logbook *book = &band->logs[spot.cell];
    const uint32_t strips = strip_marks(band, spot.strips);
    const entry *entries = book->entries.items;
    for (size_t i = book->entries.count; i-- > 0 && entries[i].busy_until_ns > from_ns;)
        ff_fetch(numbered(air, entries[i].number & -(uint32_t)reaches(&entries[i], strips)), 0, 1);
}
