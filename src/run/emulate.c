#include "run/emulate.h"

#include "base/clock.h"
#include "results/json.h"
#include "results/snapshot.h"
#include "results/totals.h"
#include "run/checkpoint_schedule.h"
#include "run/rehearsal.h"
#include "run/snapshots.h"
#include "run/summary.h"

/* nodes.csv is gathered in pieces that fit the cache, unless that leaves a rank too few to be worth
 * a message. */
enum { ROWS_PER_PIECE = 4096, LEAST_ROWS_PER_RANK = 64 };

/* Rank 0 holds a snapshot's rows all at once. */
enum { MOST_ROWS_IN_A_SNAPSHOT = 2000000 };

typedef struct rank {
    ff_emulation *job;
    const ff_world *world;
    ff_transport *transport;
    ff_folder *folder;
    ff_outputs *outputs;
    ff_totals **totals; /* by network */
    ff_engine *engine;
    ff_pace *pace; /* on rank 0 of a run that does not go as fast as it can */
    ff_rehearsal rehearsal;
    bool rehearsing; /* this is the copy */
    ff_snapshot_timer snapshots;
    ff_checkpoint_schedule checkpoints;
} rank;

ff_folder_plan ff_plan_folder(const ff_emulation *job)
{
    return (ff_folder_plan){
        job->folder,
        job->loaded ? job->loaded->scenario : NULL,
        .omitted = {[FF_RECEPTIONS_CSV] = !job->trace,
                    [FF_EVENTS_CSV] = !job->trace && !job->log.until_ns,
                    [FF_AIR_PCAP] = !job->pcap,
                    [FF_KEYS_CSV] = !job->pcap,
                    [FF_BRIDGES_PB] = !job->driver},
        /* Release 0.3.0 left these names to the user. */
        .optional = {[FF_EVENTS_CSV] = !job->log.until_ns,
                     [FF_ARRIVALS_CSV] = true,
                     [FF_MARKS_CSV] = true,
                     [FF_HISTOGRAMS_CSV] = true,
                     [FF_INPUTS_PB] = true},
    };
}

static ff_rank_state state_of(const rank *self)
{
    return (ff_rank_state){self->job, self->transport, self->engine, self->totals, self->outputs};
}

static bool assemble(rank *self, ff_error *error)
{
    const ff_emulation *job = self->job;
    const ff_folder_plan plan = ff_plan_folder(job);
    if (self->transport->rank == 0 && job->folder) {
        self->folder = ff_folder_open(&plan, error);
        if (!self->folder || !ff_keep_inputs(job->loaded, self->folder, error))
            return false;
    }
    const ff_outputs_plan files = {self->folder, plan.omitted, &job->log, job->log_reader};
    self->outputs = ff_outputs_create(self->world, self->transport, &files, error);
    self->totals = self->outputs ? ff_create_network_totals(self->world, error) : NULL;
    if (!self->totals)
        return false;
    ff_engine_options options = {job->dedicated_controller, job->resume_ns, .totals = self->totals};
    ff_outputs_attach(self->outputs, &options);
    self->engine = ff_engine_create(self->world, self->transport, &options, error);
    const ff_rank_state state = state_of(self);
    if (!self->engine || (job->resume_ns && !ff_restore_run(&state, error)))
        return false;
    if (job->cut_ns)
        ff_engine_cut_short(self->engine, job->cut_ns);
    if (self->transport->rank != 0 || !(job->realtime || job->driver))
        return true;
    self->pace = ff_pace_create(self->engine, job->realtime, job->driver, error);
    return self->pace && (!job->driver || job->driver->open(job->driver, self->folder, error));
}

/* Rank 0 asks for each piece as it starts on the one before. Otherwise the others would run ahead,
 * and all their rows would pile up in its memory. */
static bool await_turn(ff_transport *transport, ff_error *error)
{
    const uint8_t *data;
    size_t size;
    if (transport->rank > 0)
        return transport->methods->receive(transport, 0, &data, &size, error);
    for (int to = 1; to < transport->ranks; to++) {
        if (!transport->methods->send(transport, to, "", 1, error))
            return false;
    }
    return true;
}

/* A network whose nodes count each other's packets to the last is all in one piece. */
static ff_id piece_end(const rank *self, ff_id first)
{
    const ff_world *world = self->world;
    const ff_id step = FF_MAX(ROWS_PER_PIECE, LEAST_ROWS_PER_RANK * (ff_id)self->transport->ranks);
    const ff_id end = FF_MIN(first + step, world->entities);
    const ff_world_network *last = ff_world_network_of(world, end - 1);
    return last->declared.account_flags & FF_ACCOUNTS_RELAYED ? last->first + last->entities : end;
}

static bool finish_entities(rank *self, ff_error *error)
{
    for (size_t i = 0; i < self->world->networks.count; i++)
        ff_totals_begin_finishing(self->totals[i], self->rehearsing);
    for (ff_id first = 0, end; first < self->world->entities; first = end) {
        end = piece_end(self, first);
        const bool asks = self->transport->rank == 0 ? end < self->world->entities : first > 0;
        if ((asks && !self->rehearsing && !await_turn(self->transport, error)) ||
            !ff_engine_finish(self->engine, end, error) ||
            !ff_outputs_flush_nodes(self->outputs, end, error))
            return false;
    }
    return ff_outputs_flush_events(self->outputs, FF_NEVER, ff_engine_end_ns(self->engine), error);
}

static double share_done(const rank *self)
{
    const ff_time now_ns = FF_MIN(ff_engine_now_ns(self->engine), ff_engine_end_ns(self->engine));
    return (double)now_ns / (double)self->world->duration_ns;
}

static bool mark_as_running(const rank *self, json_t *summary, ff_error *error)
{
    const double share = share_done(self);
    const double before = (double)self->job->resume_ns / (double)self->world->duration_ns;
    const double elapsed_s = ff_seconds(ff_wall_clock_ns() - self->job->started_wall_ns);
    json_t *running = json_pack("{sf sf so?}", "share", share, "elapsed_s", elapsed_s, "left_s",
                                json_real(elapsed_s * (1 - share) / (share - before)));
    json_object_del(summary, "expectations");
    return (json_object_set_new(summary, "running", running) == 0 &&
            json_object_set_new(summary, "complete", json_false()) == 0) ||
           ff_out_of_memory(error);
}

static bool finish(rank *self, ff_error *error)
{
    ff_emulation *job = self->job;
    const ff_finished_run run = {job->loaded,  self->transport,        self->engine,
                                 self->totals, job->started_wall_ns,   self->pace,
                                 job->driver,  self->checkpoints.facts};
    json_t *summary;
    if (!ff_summarise(&run, &summary, error))
        return false;
    if (!summary)
        return true;
    job->summary = summary;
    if (!self->folder)
        return true;
    if ((self->rehearsing && !mark_as_running(self, summary, error)) ||
        !ff_curves_write(&run, self->folder, error))
        return false;
    FILE *stream = ff_folder_add(self->folder, FF_SUMMARY_JSON, error);
    return stream &&
           (ff_json_write(summary, stream) ||
            ff_folder_write_failed(self->folder, FF_SUMMARY_JSON, error)) &&
           ff_folder_commit(self->folder, error);
}

/* In the copy of a rank: ends the run here, as an interruption would. */
static void write_snapshot(void *context)
{
    rank *self = context;
    const bool leads = self->transport->rank == 0;
    const ff_path path = ff_snapshot_path(leads ? self->job->folder : "");
    ff_folder_plan plan = ff_plan_folder(&(ff_emulation){.folder = path.text});
    plan.omitted[FF_NODES_CSV] = self->world->entities > MOST_ROWS_IN_A_SNAPSHOT;
    ff_error error;
    self->rehearsing = true;
    self->job->driver = NULL;
    ff_engine_cut_short(self->engine, 0);
    if ((!leads || ((self->folder = ff_folder_open(&plan, &error)) &&
                    ff_keep_inputs(self->job->loaded, self->folder, &error))) &&
        ff_outputs_divert(self->outputs, self->folder, plan.omitted, &error) &&
        ff_engine_drain(self->engine, &error) && finish_entities(self, &error) &&
        finish(self, &error) && leads)
        ff_snapshot_withdraw_request(self->job->folder);
}

static bool take_snapshot(rank *self, ff_error *error)
{
    const ff_time began_ns = ff_wall_clock_ns();
    const bool done = ff_rehearse(&self->rehearsal, self->transport, error);
    ff_snapshot_taken(&self->snapshots, began_ns);
    return done;
}

static ff_vote wishes_of(rank *self)
{
    const atomic_bool *interrupted = self->job->interrupted;
    ff_vote vote = {0};
    if (ff_snapshot_is_due(&self->snapshots) && ff_rehearsal_is_over(&self->rehearsal, false))
        vote.sync_flags |= FF_SYNC_SNAPSHOT;
    if (interrupted && atomic_load_explicit(interrupted, memory_order_relaxed))
        vote.sync_flags |= FF_SYNC_STOP;
    if (ff_outputs_full(self->outputs))
        vote.sync_flags |= FF_SYNC_FLUSH;
    if (ff_checkpoint_is_due(&self->checkpoints))
        vote.sync_flags |= FF_SYNC_SAVE;
    return vote;
}

/* After the sync window. A run that takes checkpoints stops at the next. */
static bool grant(rank *self, uint32_t wishes, ff_error *error)
{
    if (self->job->saves && wishes & (FF_SYNC_STOP | FF_SYNC_SAVE))
        ff_checkpoint_soon(&self->checkpoints, wishes & FF_SYNC_STOP);
    else if (wishes & FF_SYNC_STOP)
        ff_engine_cut_short(self->engine, 0);
    return (!(wishes & FF_SYNC_FLUSH) ||
            ff_outputs_flush_events(self->outputs, ff_engine_settled_ns(self->engine),
                                    ff_engine_end_ns(self->engine), error)) &&
           (!(wishes & FF_SYNC_SNAPSHOT) || take_snapshot(self, error));
}

static bool run_sync_windows(rank *self, ff_error *error)
{
    const ff_emulation *job = self->job;
    const bool leads = self->transport->rank == 0;
    self->snapshots =
        ff_snapshot_timer_start(leads ? job->folder : NULL, job->snapshot_interval_ns,
                                self->world->entities / (uint32_t)self->transport->ranks);
    self->checkpoints = ff_checkpoint_schedule_start(state_of(self));
    for (;;) {
        ff_vote vote = wishes_of(self);
        if ((self->pace && !ff_pace_before_vote(self->pace, &vote, error)) ||
            !ff_engine_agree(self->engine, &vote, error) ||
            (self->pace && !ff_pace_after_vote(self->pace, &vote, error)) ||
            !ff_checkpoint_if_paused(&self->checkpoints, &vote, error) ||
            !ff_engine_advance(self->engine, &vote, error))
            return false;
        if (ff_vote_ends_run(&vote))
            return true;
        if (!grant(self, vote.sync_flags, error))
            return false;
        if (job->progress && leads)
            job->progress(job->progress_context, share_done(self));
    }
}

bool ff_emulate(ff_transport *transport, void *context, ff_error *error)
{
    ff_emulation *job = context;
    rank self = {.job = job, .world = &job->loaded->world, .transport = transport};
    self.rehearsal = (ff_rehearsal){write_snapshot, &self, 60 + self.world->entities / 10000,
                                    .hurried = job->realtime};
    const bool ran = assemble(&self, error) && run_sync_windows(&self, error);
    ff_rehearsal_is_over(&self.rehearsal, true);
    const bool done = ran && finish_entities(&self, error) && finish(&self, error);

    ff_folder_close(self.folder);
    ff_pace_destroy(self.pace);
    ff_engine_destroy(self.engine);
    ff_destroy_network_totals(self.world, self.totals);
    ff_outputs_destroy(self.outputs);
    return done;
}
