/* Which radios are listening, for what and where. A sleeping radio is not here, so a frame never
 * costs anything at one. */
#ifndef FF_CHANNEL_LISTENERS_H
#define FF_CHANNEL_LISTENERS_H

#include "base/pool.h"
#include "channel/antenna.h"
#include "channel/grid.h"

#include <farfield/containers.h>

typedef struct ff_listening_key {
    uint32_t network, waveform;
    int64_t frequency_hz; /* 0 listens on all */
} ff_listening_key;

static inline uint64_t ff_listening_bit(ff_listening_key tuning)
{
    return UINT64_C(1) << ((tuning.network + tuning.waveform) * 0x9e3779b9U >> 26);
}

/* Ready once these first two fields are set and the rest zeroed. */
typedef struct ff_listeners {
    ff_grid grid;
    ff_pool *pool;

    ff_map tunings; /* to a list of listeners for each cell */
    uint64_t kinds; /* their ff_listening_bit, which spares most frames the look-up */
    uint64_t searches;

    /* Of the search in progress. */
    struct ff_listener_cell *tuned[2]; /* to its frequency, and to all */
    ff_cells near;
    bool stale; /* its cells are worth a sweep */
    FF_ARRAY(const struct ff_listener *) candidates;
    FF_ARRAY(ff_antenna *) found;
} ff_listeners;

void ff_listeners_free(ff_listeners *listeners);

/* These return false when memory runs out. */

bool ff_listeners_add(ff_listeners *listeners, ff_antenna *radio, ff_listening_key tuning,
                      ff_time now_ns, ff_time from_ns, ff_time until_ns);

/* These two serve the two that follow. */
bool ff_listeners_gather_tuned(ff_listeners *listeners, ff_listening_key tuning, ff_position sender,
                               double reach_m, ff_time now_ns);
void ff_listeners_pick_gathered(ff_listeners *listeners, ff_time now_ns);

/* A search has two steps, and the radios are fetched in between. The second fills `found` with
 * those that listen now, within reach of the sender. */
static inline bool ff_listeners_gather(ff_listeners *listeners, ff_listening_key tuning,
                                       ff_position sender, double reach_m, ff_time now_ns)
{
    listeners->candidates.count = listeners->found.count = 0;
    listeners->stale = false;
    return !(listeners->kinds & ff_listening_bit(tuning)) ||
           ff_listeners_gather_tuned(listeners, tuning, sender, reach_m, now_ns);
}

static inline void ff_listeners_pick(ff_listeners *listeners, ff_time now_ns)
{
    if (listeners->candidates.count > 0 || listeners->stale)
        ff_listeners_pick_gathered(listeners, now_ns);
}

/* Fetches what the first step will touch. */
void ff_listeners_prefetch(const ff_listeners *listeners, ff_listening_key tuning,
                           ff_position sender, double reach_m);

/* For radios that move: has `locate` bring each one's position up to date, and files it anew. */
bool ff_listeners_refile(ff_listeners *listeners, ff_time now_ns,
                         void (*locate)(void *context, ff_antenna *radio), void *context);

typedef struct ff_listening {
    ff_listening_key tuning;
    ff_time from_ns, until_ns;
} ff_listening;

/* Visits every interval that is not over. */
void ff_listeners_each(const ff_listeners *listeners, ff_time now_ns,
                       void (*visit)(void *context, ff_id radio, ff_listening interval),
                       void *context);

static inline void ff_listeners_remove(ff_antenna *radio)
{
    radio->epoch++;
}

#endif
