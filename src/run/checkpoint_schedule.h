/* When a run pauses for a checkpoint: at a planned time, at an interval, and before it stops. */
#ifndef FF_RUN_CHECKPOINT_SCHEDULE_H
#define FF_RUN_CHECKPOINT_SCHEDULE_H

#include "run/checkpoint.h"
#include "run/summary.h"

typedef struct ff_checkpoint_schedule {
    ff_rank_state rank;
    ff_time pause_ns;      /* for the next checkpoint, or FF_NEVER */
    ff_time saved_wall_ns; /* when the last was done */
    bool stops_there;
    ff_checkpoint_facts facts;
} ff_checkpoint_schedule;

ff_checkpoint_schedule ff_checkpoint_schedule_start(ff_rank_state rank);

/* Whether the interval has passed. Only rank 0 keeps it. */
bool ff_checkpoint_is_due(const ff_checkpoint_schedule *self);

/* All ranks call these together: the first after a sync window, and the second between a vote and
 * its window. */
void ff_checkpoint_soon(ff_checkpoint_schedule *self, bool then_stop);
bool ff_checkpoint_if_paused(ff_checkpoint_schedule *self, ff_vote *vote, ff_error *error);

#endif
