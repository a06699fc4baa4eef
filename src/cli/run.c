#include "base/clock.h"
#include "bridge/client.h"
#include "bridge/hub.h"
#include "cli/ranks.h"
#include "cli/scenario.h"
#include "cli/show.h"
#include "results/folder.h"
#include "run/checkpoint.h"
#include "run/job.h"
#include "run/resume.h"
#include "run/selection.h"

#include <farfield/maths.h>

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* A quiet run has no progress bar, and tells only of trouble. */
static void notice(void *context, bool trouble, const char *text)
{
    const ff_emulation *job = context;
    if (!trouble && !job->progress)
        return;
    ff_progress_erase(job->progress_context);
    ff_show_line(stderr, text);
}

/* Sets `job->realtime`, and `job->driver` if the scenario has external entities. */
static bool choose_driver(const ff_arguments *arguments, ff_emulation *job, ff_error *error)
{
    const ff_world *world = &job->loaded->world;
    const char *replayed = ff_argument_value(arguments, "replay");
    const char *endpoint = ff_argument_value(arguments, "bridge-endpoint");
    const char *bridges = ff_argument_value(arguments, "bridges");
    const bool live = endpoint || bridges;
    job->realtime = ff_argument_value(arguments, "realtime");
    if (replayed && live)
        return ff_fail(error, FF_BAD_INPUT,
                       "--replay takes no bridges; leave out --bridges and --bridge-endpoint");
    if (world->externals.count == 0)
        return !(replayed || live) || (bridges && strcmp(bridges, "0") == 0) ||
               ff_reject(error, job->loaded->top, "",
                         "nothing is marked `external: true`, so there is nothing to %s",
                         replayed ? "replay" : "bridge");
    if (replayed)
        return (job->driver = ff_replay_create(replayed, world, error));

    int64_t awaited = 1;
    if (!ff_argument_integer(arguments, "bridges", 0, (int64_t)world->externals.count, &awaited,
                             error))
        return false;
    const ff_hub_options options = {
        .endpoint = endpoint ? endpoint : FF_USUAL_BRIDGE_ENDPOINT,
        .keys_path = ff_argument_value(arguments, "keys"),
        .realtime = job->realtime,
        .awaited = (size_t)awaited,
        .logger = {notice, job},
    };
    return (job->driver = ff_hub_create(&options, world, error));
}

static bool choose_log(const ff_arguments *arguments, ff_loaded *loaded, ff_log_request *log,
                       ff_error *error)
{
    if (!ff_argument_value(arguments, "log") && !ff_argument_value(arguments, "log-from") &&
        !ff_argument_value(arguments, "log-until"))
        return true;
    const char **names = ff_arena_alloc(&loaded->world.arena, arguments->all.count, sizeof *names);
    if (!names)
        return ff_out_of_memory(error);
    *log = (ff_log_request){names, .until_ns = FF_NEVER};
    size_t cursor = 0;
    for (const char *name; (name = ff_argument_next(arguments, "log", &cursor));)
        names[log->name_count++] = name;

    ff_log_filter trial = {0};
    const bool valid =
        ff_argument_duration(arguments, "log-from", 0, FF_LONGEST_TIME_S, &log->from_ns, error) &&
        ff_argument_duration(arguments, "log-until", 0, FF_LONGEST_TIME_S, &log->until_ns, error) &&
        ff_select_entities(&loaded->world, names, log->name_count, &trial, error);
    free(trial.members);
    return valid && (log->from_ns < FF_MIN(log->until_ns, loaded->world.duration_ns) ||
                     ff_fail(error, FF_BAD_INPUT,
                             "--log-from must come before --log-until and the end of the run"));
}

static bool choose_progress(const ff_arguments *arguments, ff_time *interval_ns, ff_error *error)
{
    const char *text = ff_argument_value(arguments, "progress");
    *interval_ns = text ? 0 : FF_USUAL_PROGRESS_NS;
    return !text || strcasecmp(text, "off") == 0 ||
           ff_argument_duration(arguments, "progress", 0, FF_LONGEST_TIME_S, interval_ns, error);
}

/* A run that is resumed keeps the layout with which it was saved. */
static bool load(const ff_arguments *arguments, const ff_resumption *from, ff_loaded *loaded,
                 ff_error *error)
{
    ff_arena arena = {0};
    ff_load_request request;
    bool done = ff_request_of(arguments, &arena, &request, error);
    request.saving = from->header                                       ? from->header->job->saving
                     : ff_argument_value(arguments, "checkpoint-at")    ? FF_SAVED_TO_BRANCH
                     : ff_argument_value(arguments, "checkpoint-every") ? FF_SAVED
                                                                        : FF_UNSAVED;
    if (done && request.path)
        done = ff_load_named(loaded, &request, error);
    else if (done && from->header)
        done = ff_load_job(loaded, from->header->job, &request, true, error);
    else if (done)
        done = ff_misused(&ff_run_command, error, "SCENARIO", "is missing");
    ff_arena_free(&arena);
    return done && ff_check_runnable(loaded, error);
}

static bool choose_checkpoints(const ff_arguments *arguments, ff_resumption *from,
                               ff_emulation *job, ff_error *error)
{
    const ff_world *world = &job->loaded->world;
    const bool planned = ff_argument_value(arguments, "checkpoint-at");
    const bool regular = ff_argument_value(arguments, "checkpoint-every");
    job->saves = planned || regular;
    if (!world->saving)
        return true;
    if (!ff_argument_duration(arguments, "checkpoint-at", 0, FF_LONGEST_TIME_S, &job->checkpoint_ns,
                              error) ||
        !ff_argument_duration(arguments, "checkpoint-every", 0, FF_LONGEST_TIME_S,
                              &job->checkpoint_interval_ns, error))
        return false;
    if (planned && (job->checkpoint_ns == 0 || job->checkpoint_ns >= world->duration_ns))
        return ff_fail(error, FF_BAD_INPUT,
                       "--checkpoint-at must come after 0 and before the end of the run, at %.9g s",
                       ff_seconds(world->duration_ns));
    if (regular && job->checkpoint_interval_ns == 0)
        return ff_fail(error, FF_BAD_INPUT, "--checkpoint-every needs a time, such as 10min");
    if (ff_argument_value(arguments, "realtime"))
        return ff_fail(error, FF_BAD_INPUT, "a run in real time cannot take checkpoints or resume");
    return (!from->header || ff_resume(from, job, error)) && ff_check_savable(world, error) &&
           (!job->saves || ff_checkpoint_may_write(job->folder, error));
}

static int status_of(const json_t *summary)
{
    if (json_is_false(json_object_get(summary, "complete")))
        return FF_EXIT_INTERRUPTED;
    const int lasting = ff_report_misses(json_object_get(summary, "expectations"), "");
    const int varying =
        ff_report_misses(json_object_get(json_object_get(summary, "run"), "expectations"), "");
    return FF_MAX(lasting, varying);
}

static int emulate(const ff_arguments *arguments, const ff_rank_choice *where, ff_emulation *job)
{
    const bool quiet = ff_argument_value(arguments, "quiet");
    ff_progress bar = {.interval_ns = job->snapshot_interval_ns};
    /* For a moment, a snapshot may double each rank's memory. */
    if (!ff_check_memory(job->loaded, where->rank, (int)where->ranks, 2 * where->ranks_here,
                         &(ff_error){0}))
        job->snapshot_interval_ns = 0;
    job->progress = quiet ? NULL : ff_progress_update;
    job->progress_context = &bar;
    job->interrupted = ff_catch_signals();

    ff_error error;
    const bool done = ff_emulate_on_ranks(where, job, &error);
    ff_progress_erase(&bar);
    int status = done ? FF_OK : ff_report(&error);
    if (done && job->summary) {
        if (!quiet)
            ff_show_outline(stdout, job);
        status = status_of(job->summary);
    }
    json_decref(job->summary);
    return status;
}

static int launch_mpi(const ff_arguments *arguments, const ff_rank_choice *where)
{
    ff_error error;
    if (ff_can_reread(arguments))
        return ff_launch_mpi(arguments, where);
    ff_fail(&error, FF_BAD_INPUT,
            "%s: each MPI rank reads the scenario, so it must be a file (or use --transport zmq)",
            ff_argument_value(arguments, NULL));
    return ff_report(&error);
}

static bool check_folder(const ff_emulation *job, ff_error *error)
{
    const ff_folder_plan plan = ff_plan_folder(job);
    return ff_folder_check(&plan, error);
}

static int run(const ff_arguments *arguments)
{
    const char *folder = ff_argument_value(arguments, "out");
    const char *resumed = ff_argument_value(arguments, "resume");
    ff_loaded loaded = {0};
    ff_resumption from = {0};
    ff_emulation job = {
        .loaded = &loaded,
        .folder = folder    ? folder
                  : resumed ? resumed
                            : "results",
        .trace = ff_argument_value(arguments, "trace"),
        .pcap = ff_argument_value(arguments, "pcap"),
        .dedicated_controller = ff_argument_value(arguments, "dedicated-controller"),
        .started_wall_ns = ff_wall_clock_ns(),
    };
    ff_rank_choice where;
    ff_error error;
    const bool valid =
        ff_choose_ranks(arguments, &where, &error) &&
        (!resumed || ff_resumption_open(&from, resumed, where.rank == 0, &error)) &&
        load(arguments, &from, &loaded, &error) &&
        choose_log(arguments, &loaded, &job.log, &error) &&
        choose_checkpoints(arguments, &from, &job, &error) &&
        choose_progress(arguments, &job.snapshot_interval_ns, &error) &&
        ff_check_memory(&loaded, where.rank, (int)where.ranks, where.ranks_here, &error) &&
        (where.rank > 0 || choose_driver(arguments, &job, &error)) &&
        (where.launched || check_folder(&job, &error));
    int status;
    if (!valid)
        status = ff_refuse(&where, &error);
    else if (where.transport == FF_OVER_MPI && !where.launched)
        status = launch_mpi(arguments, &where);
    else
        status = emulate(arguments, &where, &job);
    if (job.driver)
        job.driver->destroy(job.driver);
    ff_unload(&loaded);
    ff_resumption_close(&from);
    return status;
}

const ff_command ff_run_command = {
    .name = "run",
    .operand = "[SCENARIO]",
    .help = "Emulate a scenario, print a summary and write the results.",
    .options =
        (const ff_option[]){
            {"out", "DIR", "The result folder: new, empty or an earlier result (results)."},
            FF_SCENARIO_OPTIONS,
            FF_RANK_OPTIONS,
            {"dedicated-controller", NULL, "Keep rank 0 for the controller alone."},
            {"realtime", NULL,
             "Follow the wall clock. Without it, external entities run in lockstep."},
            {"bridges", "N", "Start once this many programs stand in for external entities (1)."},
            {"bridge-endpoint", "ENDPOINT", "Where they join (" FF_USUAL_BRIDGE_ENDPOINT ")."},
            {"replay", "DIR", "Take their input from the results of an earlier run instead."},
            {"trace", NULL,
             "Write every reception to receptions.csv, and every frame to events.csv."},
            {"log", "NAME",
             "Follow the packets of a node, a group or `all` in events.csv; repeat for more."},
            {"log-from", "TIME", "Follow them only from this emulated time,"},
            {"log-until", "TIME", "and until this."},
            {"pcap", NULL, "Write every LoRa frame to air.pcap, and keys.csv."},
            {"checkpoint-at", "TIME", "Save the run in the result folder at this emulated time,"},
            {"checkpoint-every", "DURATION",
             "or this often by the wall clock. Either way, a signal to stop saves it too."},
            {"resume", "DIR",
             "Go on from there, into DIR unless --out is given. It needs no SCENARIO."},
            {"progress", "DURATION",
             "The least time between progress lines and snapshots, or off (10s)."},
            {"quiet", NULL, "Print errors only."},
            {0},
        },
    .run = run,
};
