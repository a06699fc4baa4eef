#include "run/checkpoint_schedule.h"

#include "base/clock.h"

#include <farfield/maths.h>

static ff_time now_ns(const ff_checkpoint_schedule *self)
{
    return FF_MAX(ff_engine_now_ns(self->rank.engine), 0);
}

static void pause_at(ff_checkpoint_schedule *self, ff_time time_ns)
{
    self->pause_ns = time_ns < ff_engine_end_ns(self->rank.engine) ? time_ns : FF_NEVER;
    ff_engine_pause_at(self->rank.engine, self->pause_ns);
}

static void await_planned(ff_checkpoint_schedule *self)
{
    const ff_time planned_ns = self->rank.job->checkpoint_ns;
    pause_at(self, planned_ns > now_ns(self) ? planned_ns : FF_NEVER);
    self->saved_wall_ns = ff_wall_clock_ns();
}

ff_checkpoint_schedule ff_checkpoint_schedule_start(ff_rank_state rank)
{
    ff_checkpoint_schedule self = {rank, .facts.resumed_ns = rank.job->resume_ns};
    await_planned(&self);
    return self;
}

bool ff_checkpoint_is_due(const ff_checkpoint_schedule *self)
{
    const ff_time interval_ns = self->rank.job->checkpoint_interval_ns;
    return interval_ns && self->rank.transport->rank == 0 &&
           ff_wall_clock_ns() - self->saved_wall_ns >= interval_ns;
}

/* A lone rank may be in the middle of an instant, so the next is the first that can be saved. */
void ff_checkpoint_soon(ff_checkpoint_schedule *self, bool then_stop)
{
    self->stops_there |= then_stop;
    pause_at(self, FF_MIN(self->pause_ns, now_ns(self) + 1));
}

bool ff_checkpoint_if_paused(ff_checkpoint_schedule *self, ff_vote *vote, ff_error *error)
{
    if (self->pause_ns == FF_NEVER || vote->earliest_ns < self->pause_ns)
        return true;
    const ff_time began_ns = ff_wall_clock_ns();
    if (!ff_save_run(&self->rank, self->pause_ns, error))
        return false;
    self->facts.saved_ns = self->pause_ns;
    self->facts.wall_ns += ff_wall_clock_ns() - began_ns;
    vote->sync_flags &= ~(uint32_t)FF_SYNC_SAVE;
    if (self->stops_there)
        ff_engine_cut_short(self->rank.engine, 0);
    await_planned(self);
    return true;
}
