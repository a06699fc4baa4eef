/* Reading one log backwards, for search.c and cca.c. A reader is a copy of all that their loops
 * need, which the compiler can then keep in registers. */
#ifndef FF_CHANNEL_READER_H
#define FF_CHANNEL_READER_H

#include "channel/logs.h"

typedef struct reader {
    const entry *first, *end;
    const char *ring; /* its first emission */
    uint64_t ring_mask, stride;
    const overlap *overlaps;
    uint32_t overlap_bits;

    ff_position position;
    const ff_position *receiver; /* the original of that */
    uint32_t strips;             /* as an entry would mark them */
    ff_id id;
    ff_time from_ns, until_ns;
    uint64_t except; /* as an entry would number it */
    double nearest_m2, reach_m2, floor;
} reader;

/* The band's logs must be open. */
static inline reader reader_for(const ff_air *air, const ff_air_query *query)
{
    const ff_band *band = query->band;
    const ff_spot spot = ff_grid_spot(&band->grid, query->radio->position);
    const logbook *book = &band->logs[spot.cell];
    return (reader){
        .first = book->entries.items,
        .end =
            book->entries.count ? book->entries.items + book->entries.count : book->entries.items,
        .ring = air->ring ? (const char *)numbered(air, 0) : NULL,
        .stride = air->stride,
        .ring_mask = air->capacity - 1,
        .overlaps = band->overlaps.items,
        .overlap_bits = band->overlap_bits,
        .position = query->radio->position,
        .receiver = &query->radio->position,
        .strips = strip_marks(band, spot.strips),
        .id = query->radio->id,
        .from_ns = query->from_ns,
        .until_ns = query->until_ns,
        .except = query->except == FF_NO_EMISSION ? FF_NO_EMISSION : (uint32_t)query->except,
        .nearest_m2 = ff_nearest_m2(air->propagation),
        .reach_m2 = band->reached_from_m * band->reached_from_m,
        .floor = query->floor,
    };
}

/* Whether any transmission that was logged before this one may outlast a time. */
static inline bool has_earlier(const reader *self, const entry *logged, ff_time time_ns)
{
    return logged != self->first && logged[-1].busy_until_ns > time_ns;
}

static inline bool reaches(const entry *logged, uint32_t strips)
{
    return (logged->marks & strips) == strips;
}

static inline const overlap *overlap_of(const reader *self, const entry *logged)
{
    return &self->overlaps[logged->marks & self->overlap_bits];
}

static inline const emission *emission_of(const reader *self, const entry *logged)
{
    return (const emission *)(self->ring + (logged->number & self->ring_mask) * self->stride);
}

static inline ff_radio_link link_of(const reader *self, const entry *logged)
{
    const emission *other = emission_of(self, logged);
    return (ff_radio_link){
        .from = &other->position,
        .to = self->receiver,
        .sender = other->source,
        .receiver = self->id,
        .carrier = &overlap_of(self, logged)->carrier,
        .time_ns = other->start_ns,
        .distance_m2 = ff_squared_distance_m2(other->position, self->position),
        .power = other->power,
    };
}

static inline bool counts(const reader *self, const ff_radio_link *link)
{
    return __builtin_expect(link->sender != self->id && link->time_ns < self->until_ns, true);
}

#endif
