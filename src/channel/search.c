/* The signals that overlap a frame, or an instant, at one radio. The loops avoid branching on what
 * they read, which could not be predicted, and so the processor fetches many transmissions at once.
 */
#include "channel/reader.h"

#include "base/prefetch.h"

enum { USUAL_LINES = 6 };

static ff_signal signal_of(const emission *other, const overlap *common, double power_mw)
{
    return (ff_signal){
        .start_ns = other->start_ns,
        .end_ns = other->end_ns,
        .frequency_hz = common->carrier.frequency_hz,
        .power_mw = power_mw,
        .share = common->share,
        .bandwidth_hz = common->bandwidth_hz,
        .waveform = other->waveform,
        .mode = other->mode,
        .source = other->source,
    };
}

/* In free space nearly all of a log is in reach, and a gain costs only a division, so one pass is
 * best. Like read_in_batches, it writes backwards from `signal` and returns the first. */
FF_KERNEL ff_signal *read_singly(reader self, ff_signal *restrict signal)
{
    self.stride = sizeof(emission); /* as it is already, but now the compiler knows */
    for (const entry *logged = self.end; has_earlier(&self, logged, self.from_ns);) {
        const emission *other = emission_of(&self, --logged);
        ff_radio_link link = link_of(&self, logged);
        if (logged->number == self.except || !counts(&self, &link) ||
            !ff_apply_free_space_gain(self.nearest_m2, self.floor, &link))
            continue;
        signal[-1] = signal_of(other, overlap_of(&self, logged), link.power);
        signal -= other->end_ns > self.from_ns;
    }
    return signal;
}

/* Chooses up to FF_LINK_BATCH entries whose strips reach the radio, from before `*logged`, and
 * moves that. */
FF_KERNEL size_t choose(const reader *self, const entry **logged, const entry **restrict chosen)
{
    size_t count = 0;
    const entry *next = *logged;
    while (count < FF_LINK_BATCH && has_earlier(self, next, self->from_ns)) {
        chosen[count] = --next;
        count += reaches(next, self->strips) & (next->number != self->except);
    }
    *logged = next;
    return count;
}

/* Keeps those that are recent and near enough. */
FF_KERNEL size_t sift(const reader *self, const entry **restrict chosen, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const emission *other = emission_of(self, chosen[kept] = chosen[i]);
        kept += (other->end_ns > self->from_ns) &
                (ff_squared_distance_m2(other->position, self->position) <= self->reach_m2);
    }
    return kept;
}

FF_KERNEL ff_signal *read_in_batches(reader self, const ff_propagation *propagation,
                                     ff_signal *restrict signal)
{
    const entry *logged = self.end, *chosen[FF_LINK_BATCH];
    ff_radio_link links[FF_LINK_BATCH];
    while (has_earlier(&self, logged, self.from_ns)) {
        const size_t count = sift(&self, chosen, choose(&self, &logged, chosen));
        for (size_t i = 0; i < count; i++)
            links[i] = link_of(&self, chosen[i]);
        ff_apply_gains_to_mw(propagation, self.floor, links, count);
        for (size_t i = 0; i < count; i++) {
            signal[-1] = signal_of(emission_of(&self, chosen[i]), overlap_of(&self, chosen[i]),
                                   links[i].power);
            signal -= ff_is_above_floor(&links[i]) && counts(&self, &links[i]);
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
    ff_signal *first = ff_is_free_space(propagation) ? read_singly(self, end)
                                                     : read_in_batches(self, propagation, end);
    *found = (ff_signals){first, (size_t)(end - first)};
    return true;
}

void ff_air_prefetch_log(const ff_band *band, const ff_antenna *radio)
{
    if (!band->logs)
        return;
    const logbook *book = &band->logs[ff_grid_cell(&band->grid, radio->position)];
    const size_t last = (book->entries.count - 1) * sizeof(entry);
    ff_prefetch(book->entries.items, last - (size_t)(USUAL_LINES - 1) * FF_CACHE_LINE, USUAL_LINES);
}

void ff_air_prefetch_signals(const ff_air *air, const ff_band *band, const ff_antenna *radio,
                             ff_time from_ns)
{
    if (!band->logs)
        return;
    const ff_spot spot = ff_grid_spot(&band->grid, radio->position);
    const logbook *book = &band->logs[spot.cell];
    const uint32_t strips = strip_marks(band, spot.strips);
    const entry *entries = book->entries.items;
    for (size_t i = book->entries.count; i-- > 0 && entries[i].busy_until_ns > from_ns;)
        ff_prefetch(numbered(air, entries[i].number & -(uint32_t)reaches(&entries[i], strips)), 0,
                    1);
}
