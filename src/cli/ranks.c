#include "cli/ranks.h"

#include "base/clock.h"
#include "transport/zmq/security.h"

#include <farfield/maths.h>

#include <signal.h>
#include <strings.h>
#include <unistd.h>

#define WAIT_FOR_WORKERS_NS (600 * FF_SECOND)

/* A signal handler can reach nothing but globals. */
static atomic_bool interrupted;
static _Atomic ff_time first_interrupt_ns;

/* The run stops at a sync window's end, which a long plan can hold up. So a second Ctrl-C gives up;
 * but not one that comes at once, since some tools signal both the process and its group. */
static void on_interrupt(int number)
{
    const ff_time now_ns = ff_wall_clock_ns();
    if (!atomic_exchange(&interrupted, true))
        first_interrupt_ns = now_ns;
    else if (number == SIGINT && now_ns - first_interrupt_ns > FF_SECOND)
        _exit(FF_EXIT_INTERRUPTED);
}

const atomic_bool *ff_catch_signals(void)
{
    const struct sigaction action = {.sa_handler = on_interrupt, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGUSR1, &action, NULL); /* mpirun passes it on, with no SIGKILL after it */
    signal(SIGXFSZ, SIG_IGN);          /* a file past its limit is then an error like any other */
    return &interrupted;
}

static void terminate(const ff_error *cause, bool report_cause)
{
    const int status = report_cause ? ff_report(cause) : (int)cause->status;
    ff_mpi_pass_status(status);
    _exit(status);
}

/* With the time that the ranks then take to leave, a run ends within 10 s of losing one. */
const ff_watchdog ff_default_watchdog = {4 * FF_SECOND, terminate};

bool ff_read_rendezvous(const ff_arguments *arguments, ff_rendezvous *rendezvous, ff_error *error)
{
    rendezvous->version = FF_VERSION;
    rendezvous->interrupted = &interrupted;
    return ff_argument_duration(arguments, "wait", 1, FF_LONGEST_WAIT_S, &rendezvous->wait_ns,
                                error) &&
           ff_zmq_keys_read(ff_argument_value(arguments, "keys"), &rendezvous->keys, error) &&
           ff_zmq_check_endpoint(rendezvous->controller, &rendezvous->keys, error);
}

static void announce(const char *endpoint, int workers)
{
    printf("Waiting for %d worker%s on %s\n", workers, workers == 1 ? "" : "s", endpoint);
    fflush(stdout);
}

/* With --listen alone, --ranks counts the controller and its workers. */
static bool choose_workers(const ff_arguments *arguments, ff_rank_choice *where, ff_error *error)
{
    const char *listen = ff_argument_value(arguments, "listen");
    int64_t workers = where->ranks - 1;
    if (!ff_argument_integer(arguments, "workers", 1, FF_MAX_RANKS - 1, &workers, error))
        return false;
    if (where->launched)
        return ff_fail(error, FF_BAD_INPUT, "this is an MPI job, which takes no workers");
    if (workers == 0)
        return ff_fail(error, FF_BAD_INPUT, "--listen: say how many will join, with --workers N");
    if ((ff_argument_value(arguments, "transport") && where->transport != FF_OVER_ZMQ) ||
        (ff_argument_value(arguments, "ranks") && where->ranks != workers + 1))
        return ff_fail(error, FF_BAD_INPUT,
                       "the ranks are this process and its workers, over ZeroMQ; leave out --ranks "
                       "and --transport");
    where->ranks = workers + 1;
    where->ranks_here = 1;
    where->transport = FF_OVER_WORKERS;
    where->rendezvous = (ff_rendezvous){
        .controller = listen ? listen : FF_USUAL_ENDPOINT,
        .wait_ns = WAIT_FOR_WORKERS_NS,
        .announce = ff_argument_value(arguments, "quiet") ? NULL : announce,
    };
    return ff_read_rendezvous(arguments, &where->rendezvous, error);
}

bool ff_choose_ranks(const ff_arguments *arguments, ff_rank_choice *where, ff_error *error)
{
    int given = 1;
    *where = (ff_rank_choice){.transport = FF_OVER_MPI, .watchdog = ff_default_watchdog};
    where->launched = ff_mpi_launched(&where->rank, &given);
    where->ranks = where->launched ? given : 1;
    if (!ff_argument_integer(arguments, "ranks", 1, FF_MAX(FF_MAX_RANKS, given), &where->ranks,
                             error) ||
        !ff_argument_duration(arguments, "silence", 1, FF_LONGEST_WAIT_S,
                              &where->watchdog.silence_ns, error))
        return false;

    const char *name = ff_argument_value(arguments, "transport");
    if (name && strcasecmp(name, "zmq") == 0)
        where->transport = FF_OVER_ZMQ;
    else if (name && strcasecmp(name, "local") == 0)
        where->transport = FF_OVER_THREADS;
    else if (name && strcasecmp(name, "mpi") != 0)
        return ff_fail(error, FF_BAD_INPUT, "--transport: %s is not mpi, zmq or local", name);

    /* A single task of srun may still start ranks of its own. */
    const bool with_workers =
        ff_argument_value(arguments, "workers") || ff_argument_value(arguments, "listen");
    if (where->launched && given == 1 && (where->transport != FF_OVER_MPI || with_workers))
        where->launched = false;
    if (with_workers)
        return choose_workers(arguments, where, error);
    if (where->launched && (where->transport != FF_OVER_MPI || where->ranks != given))
        return ff_fail(error, FF_BAD_INPUT,
                       "this is already an MPI job of %d; leave out --ranks and --transport",
                       given);
    if (where->ranks == 1)
        *where = (ff_rank_choice){.ranks = 1, .transport = FF_OVER_THREADS};
    where->ranks_here = where->launched ? ff_mpi_ranks_here() : (int)where->ranks;
    return true;
}

bool ff_run_ranks(const ff_rank_choice *where, ff_rank_main *run, void *context, ff_error *error)
{
    const int ranks = (int)where->ranks;
    if (where->rank > 0) /* on losing rank 0, all the others print at once */
        setvbuf(stderr, NULL, _IOLBF, 0);
    switch (where->transport) {
    case FF_OVER_MPI:
        return ff_mpi_run(&where->watchdog, run, context, error);
    case FF_OVER_ZMQ:
        return ff_zmq_run(ranks, &where->watchdog, run, context, error);
    case FF_OVER_WORKERS:
        return ff_zmq_run_controller(&where->rendezvous, ranks, &where->watchdog, run, context,
                                     error);
    default:
        return ff_local_run(ranks, run, context, error);
    }
}

bool ff_emulate_on_ranks(const ff_rank_choice *where, ff_emulation *job, ff_error *error)
{
    ff_rank_main *run = where->transport == FF_OVER_WORKERS ? ff_send_and_emulate
                        : where->transport == FF_OVER_MPI   ? ff_compare_and_emulate
                                                            : ff_emulate;
    return ff_run_ranks(where, run, job, error);
}

int ff_launch_mpi(const ff_arguments *arguments, const ff_rank_choice *where)
{
    int status;
    ff_error error;
    return ff_mpi_launch((int)where->ranks, where->watchdog.silence_ns, arguments->original,
                         &status, &error)
               ? status
               : ff_report(&error);
}

/* An MPI job must fail as a whole: a rank that left on its own would get the others killed, perhaps
 * before the error had been printed. */
static bool refuse(ff_transport *transport, void *refusal, ff_error *error)
{
    (void)transport;
    *error = *(const ff_error *)refusal;
    return false;
}

int ff_refuse(const ff_rank_choice *where, ff_error *error)
{
    ff_error outcome;
    if (!where->launched)
        return ff_report(error);
    return ff_mpi_run(&where->watchdog, refuse, error, &outcome) ? FF_OK : ff_report(&outcome);
}
