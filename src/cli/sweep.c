#include "run/sweep/sweep.h"
#include "base/clock.h"
#include "cli/ranks.h"
#include "cli/scenario.h"
#include "cli/show.h"
#include "report/figure.h"
#include "report/runs.h"
#include "report/statistics.h"
#include "run/load.h"
#include "transport/host.h"

#include <farfield/maths.h>
#include <farfield/text.h>

#include <inttypes.h>

enum { MAX_JOBS = 1024, MOST_ROWS = 40, MOST_FAULTS = 10 };

/* Without --timeout, a run is killed if its emulated time stands still this long. */
#define STALLED_NS (3600 * FF_SECOND)

static bool read_options(const ff_arguments *arguments, ff_rank_choice *where, ff_sweep *sweep,
                         ff_error *error)
{
    if (!ff_choose_ranks(arguments, where, error))
        return false;
    if (!ff_can_reread(arguments))
        return ff_fail(error, FF_BAD_INPUT, "%s: each run reads the scenario, so it must be a file",
                       ff_argument_value(arguments, NULL));
    int64_t seeds = 1, jobs = where->ranks > 1 ? 1 : ff_host_cores();
    if (!ff_argument_integer(arguments, "seeds", 1, FF_MAX_SWEEP_RUNS, &seeds, error) ||
        !ff_argument_integer(arguments, "jobs", 1, MAX_JOBS, &jobs, error) ||
        !ff_request_of(arguments, &sweep->grid.arena, &sweep->grid.base, error))
        return false;
    if (!ff_argument_duration(arguments, "timeout", 1, FF_LONGEST_WAIT_S, &sweep->limits.total_ns,
                              error))
        return false;
    sweep->limits.stalled_ns = sweep->limits.total_ns ? 0 : STALLED_NS;
    sweep->limits.stopped_ns = ff_default_watchdog.silence_ns;
    if (where->transport == FF_OVER_THREADS) { /* the runs are processes in any case */
        jobs = FF_MIN(jobs * where->ranks, MAX_JOBS);
        where->ranks = 1;
    }
    const char *folder = ff_argument_value(arguments, "out");
    sweep->folder = folder ? folder : "sweep";
    sweep->seeds = (size_t)seeds;
    sweep->jobs = (size_t)jobs;
    sweep->keep = ff_argument_value(arguments, "keep");

    size_t cursor = 0;
    for (const char *vary; (vary = ff_argument_next(arguments, "vary", &cursor));) {
        if (!ff_sweep_grid_vary(&sweep->grid, vary, error))
            return false;
    }
    return true;
}

static json_t *row_of(const ff_runs *runs, size_t combination)
{
    json_t *row = json_object();
    for (size_t i = 0; i < runs->keys.count; i++)
        json_object_set_new(row, runs->keys.items[i],
                            json_string(runs->combinations.items[combination].values[i]));
    for (size_t i = 0; i < runs->metrics.count; i++) {
        const char *metric = runs->metrics.items[i];
        const ff_metric *declared = &runs->declared.items[i];
        if (!(declared->flags & FF_METRIC_HEADLINE))
            continue;
        const ff_estimate found = ff_estimate_of(ff_runs_sample(runs, combination, i), runs->seeds);
        /* A terminal has no room for the quantiles of latency, or a battery life that is unknown.
         */
        if (!declared->name && declared->flags & FF_METRIC_JUMPS &&
            (strstr(metric, "latency_s") || found.count == 0))
            continue;
        const char *statistic = declared->name ? NULL : strstr(metric, ".mean"); /* all are means */
        json_object_setn_new(row, metric, statistic ? (size_t)(statistic - metric) : strlen(metric),
                             json_string(ff_mean_in_words(runs, combination, i, "+-").text));
    }
    return row;
}

static void show_outline(const ff_sweep *sweep, const ff_runs *runs, ff_time wall_ns)
{
    const size_t combinations = runs->combinations.count, all = combinations * runs->seeds;
    ff_show_text(stdout, runs->name);
    printf(": %zu of %zu runs done in %s", runs->in_state[FF_RUN_DONE], all,
           ff_figure_of("_s", ff_seconds(wall_ns)).text);
    if (sweep->pending.count < all)
        printf(", %zu of them reused", all - sweep->pending.count);
    puts(runs->in_state[FF_RUN_MISSING] ? "; the same command does the rest" : "");

    json_t *rows = json_array();
    for (size_t i = 0; i < combinations && i < MOST_ROWS; i++)
        json_array_append_new(rows, row_of(runs, i));
    if (runs->metrics.count > 0)
        ff_show_field(stdout, runs->seeds > 1 ? "means, with 95 % intervals" : "one seed", rows, 0);
    json_decref(rows);
    if (combinations > MOST_ROWS)
        printf("  and %zu more\n", combinations - MOST_ROWS);
    for (size_t i = 0; i < runs->metrics.count; i++) {
        const ff_metric *declared = &runs->declared.items[i];
        if (declared->flags & FF_METRIC_HEADLINE && *ff_label_caveat(declared->label)) {
            fputs("  ", stdout);
            ff_show_text(stdout, runs->metrics.items[i]);
            printf(": %s\n", ff_label_caveat(declared->label));
        }
    }
    ff_show_label(stdout, "results", 0);
    ff_show_text(stdout, sweep->folder);
    puts(" (runs.csv, means.csv)");
}

/* Names the runs that failed or missed an expectation, and returns the worst exit status. */
static int report_faults(const ff_runs *runs)
{
    int status = FF_OK;
    size_t faults = 0;
    for (size_t i = 0; i < runs->combinations.count; i++) {
        const ff_combination *combination = &runs->combinations.items[i];
        for (size_t seed = 0; seed < runs->seeds; seed++) {
            const ff_run *run = &combination->runs[seed];
            if ((run->state != FF_RUN_FAILED && !run->misses) || ++faults > MOST_FAULTS)
                continue;
            ff_phrase name = {0};
            ff_phrase_add(&name, "%s%sseed %" PRId64 ": ", combination->label,
                          *combination->label ? ", " : "", runs->first_seed + (int64_t)seed);
            ff_error failure;
            ff_fail(&failure, FF_FAILURE, "%s%s", name.text, run->error);
            const int own =
                run->misses ? ff_report_misses(run->misses, name.text) : ff_report(&failure);
            status = FF_MAX(status, own);
        }
    }
    if (faults > MOST_FAULTS)
        fprintf(stderr, "and %zu more runs; runs.csv and runs.jsonl have them all\n",
                faults - MOST_FAULTS);
    return status;
}

static int conclude(ff_sweep *sweep, bool quiet, ff_time started_ns)
{
    ff_runs runs = {0};
    ff_error error;
    int status;
    if (ff_runs_read(&runs, sweep->folder, ff_networks, &error) &&
        ff_write_sweep_tables(&sweep->store, &runs, &error) && ff_sweep_finish(sweep, &error)) {
        if (!quiet)
            show_outline(sweep, &runs, ff_wall_clock_ns() - started_ns);
        fflush(stdout);
        status = report_faults(&runs);
        if (sweep->succeeded < sweep->pending.count)
            status = *sweep->interrupted ? FF_EXIT_INTERRUPTED : FF_FAILURE;
    } else {
        status = ff_report(&error);
    }
    ff_runs_free(&runs);
    return status;
}

static int take_part(const ff_arguments *arguments, const ff_rank_choice *where, ff_sweep *sweep)
{
    const ff_time started_ns = ff_wall_clock_ns();
    const bool quiet = ff_argument_value(arguments, "quiet");
    ff_error error;
    if (where->rank == 0 && !ff_sweep_open(sweep, &error))
        return ff_refuse(where, &error);

    ff_progress bar = {.interval_ns = FF_USUAL_PROGRESS_NS};
    sweep->progress = quiet ? NULL : ff_progress_update;
    sweep->progress_context = &bar;
    sweep->interrupted = ff_catch_signals();
    const bool done = ff_run_ranks(where, ff_sweep_run, sweep, &error);
    ff_progress_erase(&bar);
    if (!done)
        return ff_report(&error);
    return where->rank == 0 ? conclude(sweep, quiet, started_ns) : FF_OK;
}

static int sweep(const ff_arguments *arguments)
{
    ff_sweep job = {0};
    ff_rank_choice where;
    ff_error error;
    int status;
    if (!read_options(arguments, &where, &job, &error))
        status = ff_refuse(&where, &error);
    else if (where.transport == FF_OVER_MPI && !where.launched)
        status = ff_launch_mpi(arguments, &where);
    else
        status = take_part(arguments, &where, &job);
    ff_sweep_close(&job);
    return status;
}

const ff_command ff_sweep_command = {
    .name = "sweep",
    .operand = "SCENARIO",
    .help = "Run every combination of some values with several seeds, and tabulate the results.",
    .options =
        (const ff_option[]){
            {"vary", "KEY=A,B,C", "Try these values, each YAML, for a key. Repeatable."},
            {"seeds", "N", "Run each combination with N seeds, from the scenario's up (1)."},
            {"out", "DIR", "The folder: new, empty, or a sweep to resume or extend (sweep)."},
            FF_SCENARIO_OPTIONS,
            {"jobs", "N", "Runs at a time (one per core; with ranks, one per rank)."},
            {"timeout", "DURATION",
             "Fail a run that takes longer (only if it stands still for 1h)."},
            {"ranks", "N", "Share the runs among this many ranks on this host (1)."},
            {"transport", "NAME", "Between ranks: mpi, zmq or local (mpi)."},
            {"keep", NULL, "Keep each run's result folder, below DIR/runs."},
            {"quiet", NULL, "Print errors only."},
            {0},
        },
    .run = sweep,
};
