/* The inside of the air, which air.c writes and reader.h reads. */
#ifndef FF_CHANNEL_LOGS_H
#define FF_CHANNEL_LOGS_H

#include "channel/air.h"

typedef struct ff_emission {
    ff_position position; /* first, since its ff_site may lie before it */
    ff_time start_ns, end_ns;
    double power; /* in ff_in_working_unit */
    uint32_t band;
    uint32_t waveform, mode;
    ff_id source;
} emission;

_Static_assert(sizeof(emission) == FF_CACHE_LINE, "a search reads one line for each transmission");

/* `busy_until_ns` is the latest end in the log so far, so a search that works backwards stops as
 * soon as all the rest are too old. It therefore never meets one that has left the ring. */
typedef struct entry {
    ff_time busy_until_ns;
    uint32_t number; /* its low bits, which are more than the ring has */
    /* In the band's `overlap_bits`, the overlap of the log's band with the transmission's. In the
     * rest, the strips of the cell that it can reach. */
    uint32_t marks;
} entry;

enum { USUAL_OVERLAP_BITS = UINT16_MAX };

/* A band that needs all the bits for its overlaps goes without strips, which only save time. */
static inline uint32_t strip_marks(const ff_band *band, unsigned strips)
{
    return strips << 2 * FF_STRIPS & ~band->overlap_bits;
}

typedef struct ff_log {
    FF_ARRAY(entry) entries;
    ff_time busy_until_ns;
} logbook;

typedef struct ff_overlap {
    ff_band *band;
    double share;    /* of that band's width */
    uint32_t mirror; /* the same overlap among that band's */

    /* Copies of that band's, which spare a search from visiting it. */
    uint32_t bandwidth_hz;
    ff_carrier carrier;

    double leakage; /* what the detector takes in of its own waveform */
} overlap;

static inline emission *numbered(const ff_air *air, uint64_t number)
{
    return (emission *)(air->ring + ((number & (air->capacity - 1)) + 1) * air->stride) - 1;
}

/* For a band's first search: its logs catch up from the ring. False when memory runs out. */
bool ff_air_open_logs(ff_air *air, ff_band *band);

#endif
