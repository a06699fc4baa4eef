/* What is, and lately was, on the air at one rank.
 *
 * A transmission is written down once when it starts, and its number is added to the log of each
 * band and cell that it can reach. So a radio that asks what overlaps a frame, or senses the
 * carrier, reads the end of one log, which is in order already. Only then is a power worked out. */
#ifndef FF_CHANNEL_AIR_H
#define FF_CHANNEL_AIR_H

#include "base/pool.h"
#include "channel/antenna.h"
#include "channel/grid.h"
#include "channel/link_gain.h"

#include <farfield/cca.h>
#include <farfield/containers.h>
#include <farfield/entity.h>

typedef struct ff_level {
    double power_dbm, power_mw;
    double reach_m; /* down to the air's floor */
} ff_level;

/* A centre frequency and bandwidth that have been used. */
typedef struct ff_band {
    struct ff_log *logs;                  /* by cell, once a radio has asked about the band */
    FF_ARRAY(struct ff_overlap) overlaps; /* with the bands that share spectrum, itself included */
    const ff_detector *detector;          /* for which those have been weighed */
    double reached_from_m;                /* by the strongest transmission in its logs */
    uint32_t overlap_bits;                /* which bits of a log's entry number the overlap */
    ff_grid grid;
    ff_carrier carrier;
    ff_level last;  /* most transmissions are like the one before */
    double reach_m; /* of its own strongest so far */
    uint32_t bandwidth_hz;
    uint32_t index;
    bool logs_pooled;
} ff_band;

/* Ready once these first fields are set and the rest zeroed. */
typedef struct ff_air {
    const ff_propagation *propagation;
    ff_pool *pool;
    double floor_dbm;  /* the lowest of any query */
    ff_time memory_ns; /* how long after its start a frame may still be added */
    ff_box area;       /* these three shape the cells, and affect only speed */
    size_t max_cells;
    double max_power_dbm;

    ff_map band_map;
    FF_ARRAY(ff_band *) bands;
    size_t pooled_log_bytes;

    /* A ring of transmissions in the order added, numbered from 0. */
    char *ring;
    uint64_t capacity, stride;
    uint64_t oldest; /* the first that may still overlap an undecided frame */
    uint64_t live;   /* the first that had not ended when the newest was added */
    uint64_t next;

    /* Of the last search. */
    FF_ARRAY(ff_signal) signals;
    FF_ARRAY(struct ff_noise) noises;
} ff_air;

void ff_air_free(ff_air *air);

/* Finds or adds a band. NULL when memory runs out. */
ff_band *ff_air_band(ff_air *air, int64_t frequency_hz, uint32_t bandwidth_hz);

/* Of a sender whose antenna has at most `gain_db`. */
static inline const ff_level *ff_air_level(const ff_air *air, ff_band *band, double power_dbm,
                                           double gain_db, double height_m)
{
    if (power_dbm != band->last.power_dbm || air->propagation->uneven) {
        const double budget_db = power_dbm + gain_db - air->floor_dbm;
        band->last = (ff_level){power_dbm, ff_from_db(power_dbm),
                                ff_reach_m(air->propagation, &band->carrier, budget_db, height_m)};
    }
    return &band->last;
}

/* Records a frame at its start, or within `memory_ns` of it, under the number `air->next`. Frames
 * must come in their global order. Returns the air's copy of the position, for the caller to fill
 * in its ff_site if the channel is detailed; or NULL when memory runs out. */
const ff_position *ff_air_add(ff_air *air, ff_band *band, const ff_frame *frame,
                              const ff_level *level, ff_position position, ff_time now_ns);

#define FF_NO_EMISSION UINT64_MAX

typedef struct ff_air_query {
    const ff_antenna *radio;
    ff_band *band;
    ff_time from_ns, until_ns;
    uint64_t except; /* the number of a frame to leave out, or FF_NO_EMISSION */
    double floor;    /* in ff_in_working_unit */
} ff_air_query;

/* The signals of others that overlap a query, in their global order. False when memory runs out. */
bool ff_air_search(ff_air *air, const ff_air_query *query, ff_signals *found);

/* For a query of one instant. False when memory runs out. */
bool ff_air_cca(ff_air *air, const ff_air_query *query, const ff_detector *detector, ff_cca *cca);

/* These fetch what a later call will touch: the ends of the logs for ff_air_add; and for
 * ff_air_search first its log, and once that has come, the signals in it. */
void ff_air_prefetch_add(const ff_band *band, ff_position position, double reach_m);
void ff_air_prefetch_log(const ff_band *band, const ff_antenna *radio);
void ff_air_prefetch_signals(const ff_air *air, const ff_band *band, const ff_antenna *radio,
                             ff_time from_ns);

/* No frame that started before this time is on the air at `now_ns`, or is yet to be added. */
ff_time ff_air_settled_ns(const ff_air *air, ff_time now_ns);

#endif
