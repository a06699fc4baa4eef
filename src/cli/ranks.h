/* What the commands that start ranks have in common. */
#ifndef FF_CLI_RANKS_H
#define FF_CLI_RANKS_H

#include "cli/command.h"
#include "run/emulate.h"
#include "transport/zmq/cluster.h"

/* clang-format off */
#define FF_RANK_OPTIONS                                                                            \
    {"ranks", "N", "Start this many ranks on this host (1)."},                                     \
    {"transport", "NAME", "Between ranks: mpi, zmq, or local for threads (mpi)."},                 \
    {"workers", "N", "Wait for this many of `farfield worker`, each to be one more rank."},        \
    {"listen", "ENDPOINT", "Where workers join (" FF_USUAL_ENDPOINT ")."},                         \
    {"keys", "FILE", "The file from `farfield keys`; needed beyond loopback."},                    \
    {"wait", "DURATION", "How long to wait for workers (10min)."},                                 \
    {"silence", "DURATION", "Count a rank as lost after this much silence (4s)."}
/* clang-format on */

#define FF_USUAL_ENDPOINT "tcp://127.0.0.1:7440"

typedef struct ff_rank_choice {
    int64_t ranks;
    int ranks_here; /* as far as is known */
    enum { FF_OVER_THREADS, FF_OVER_MPI, FF_OVER_ZMQ, FF_OVER_WORKERS } transport;
    bool launched; /* by mpirun or srun, as this rank: */
    int rank;
    ff_watchdog watchdog;
    ff_rendezvous rendezvous; /* with workers */
} ff_rank_choice;

extern const ff_watchdog ff_default_watchdog;

/* From those options and the environment. */
bool ff_choose_ranks(const ff_arguments *arguments, ff_rank_choice *where, ff_error *error);

/* Fills in what a controller and a worker have alike. `wait_ns` is left as it is without --wait. */
bool ff_read_rendezvous(const ff_arguments *arguments, ff_rendezvous *rendezvous, ff_error *error);

/* Returns a flag that SIGINT, SIGTERM and SIGUSR1 set from now on. */
const atomic_bool *ff_catch_signals(void);

/* For MPI, this process must be one of a job. */
bool ff_run_ranks(const ff_rank_choice *where, ff_rank_main *run, void *context, ff_error *error);

/* The same for ff_emulate, after giving every rank the job or checking that it has the same. */
bool ff_emulate_on_ranks(const ff_rank_choice *where, ff_emulation *job, ff_error *error);

/* These return the exit status. The first starts the same command as an MPI job, and the second
 * reports an error that was found before the ranks started. */
int ff_launch_mpi(const ff_arguments *arguments, const ff_rank_choice *where);
int ff_refuse(const ff_rank_choice *where, ff_error *error);

#endif
