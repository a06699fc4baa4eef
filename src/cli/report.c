#include "report/html/report.h"
#include "cli/command.h"
#include "cli/show.h"
#include "planning/scenery.h"
#include "results/folder.h"
#include "run/load.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void print_note(const char *damage)
{
    ff_show_notice(stderr, true, damage);
}

/* The map does without it if the folder keeps no scenario, or one that needs a plug-in. */
static json_t *scenery_in(const char *folder, double duration_s)
{
    ff_loaded loaded;
    ff_error unused;
    json_t *scenery = NULL;
    if (ff_load_kept(&loaded, folder, false, &unused)) {
        const double until_ns = fmin(fmax(duration_s * 1e9, 0), (double)loaded.world.duration_ns);
        scenery = ff_scenery_of(&loaded.world, (ff_time)until_ns);
    }
    ff_unload(&loaded);
    return scenery;
}

static bool keep_drawing(const ff_arguments *arguments, ff_report_request *request, ff_error *error)
{
    ff_time pause_ns = 0;
    if (!ff_argument_duration(arguments, "refresh", 0.1, 86400, &pause_ns, error))
        return false;
    request->refresh_s = ff_seconds(pause_ns);
    bool running, done = ff_write_report(request, &running, error);
    if (done && !ff_argument_value(arguments, "quiet")) {
        ff_show_text(stdout, request->folder);
        puts(request->folder[strlen(request->folder) - 1] == '/' ? FF_REPORT_NAME
                                                                 : "/" FF_REPORT_NAME);
        fflush(stdout);
    }
    /* While a job puts its files in place, there is nothing to draw. */
    while (done && running && pause_ns) {
        nanosleep(&(struct timespec){pause_ns / FF_SECOND, pause_ns % FF_SECOND}, NULL);
        done = ff_write_report(request, &running, error) || running;
    }
    return done;
}

static int report(const ff_arguments *arguments)
{
    ff_error error;
    const char **metrics = calloc(arguments->all.count, sizeof *metrics);
    ff_report_request request = {ff_argument_value(arguments, NULL), metrics, .noted = print_note,
                                 ff_networks, scenery_in};
    size_t cursor = 0;
    for (const char *name; metrics && (name = ff_argument_next(arguments, "metric", &cursor));)
        metrics[request.metric_count++] = name;
    signal(SIGXFSZ, SIG_IGN); /* a file past its limit is then an error like any other */
    const bool done =
        metrics ? keep_drawing(arguments, &request, &error) : ff_out_of_memory(&error);
    free(metrics);
    return done ? FF_OK : ff_report(&error);
}

const ff_command ff_report_command = {
    .name = "report",
    .operand = "DIR",
    .help = "Draw a run, a sweep or a comparison in DIR/report.html.",
    .options =
        (const ff_option[]){
            {"metric", "NAME", "Of a sweep or comparison: draw this metric; repeat for more."},
            {"refresh", "DURATION",
             "While a job runs there, draw it again this often, until it ends."},
            {"quiet", NULL, "Print errors only."},
            {0},
        },
    .run = report,
};
