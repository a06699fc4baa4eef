/* What a rank does alike on every transport: it sorts its letters by sender, waits, and agrees with
 * the others on how the run ended. A transport adds a carrier, which only moves letters. */
#ifndef FF_TRANSPORT_PEER_H
#define FF_TRANSPORT_PEER_H

#include "transport/letter.h"
#include "transport/patience.h"
#include "transport/pulse.h"
#include "transport/ranks.h"

#include <pthread.h>

/* How long a process has to end by itself, once the run has failed. */
#define FF_GRACE_NS FF_SECOND

typedef struct ff_peer ff_peer;

/* With a vigil, these are called from two threads, but never at once. */
typedef struct ff_carrier {
    const char *name;

    /* Owns the letter from here on, even if it fails. Never waits. */
    bool (*post)(ff_peer *peer, int to, ff_letter *letter, ff_error *error);

    /* Sets `*letter` to the next one from any rank, if there is one. When there is none it may
     * sleep, briefly, provided that `waited_ns`, the length of the wait so far, is not 0. */
    bool (*collect)(ff_peer *peer, ff_time waited_ns, ff_letter **letter, ff_error *error);

    /* Optional: whether a letter to that rank cannot arrive without more calls of `collect`. */
    bool (*is_sending)(ff_peer *peer, int to);

    /* Optional: called before the vigil abandons the process. False keeps the cause unsaid. */
    bool (*take_leave)(ff_peer *peer);

    /* Its letters are moved by another thread, which needs the core, and yielding to it again and
     * again can starve other users' processes. So `collect` sleeps for a moment even in a poll. */
    bool dozes;
} ff_carrier;

/* A rank's place in a run. */
typedef struct ff_rank_seat {
    int rank, ranks;
    bool one_host;
    const ff_vigil *vigil; /* NULL among threads */
    ff_time grace_ns;      /* before the vigil abandons this rank, unless it is `lost` */
} ff_rank_seat;

/* Each carrier's struct starts with this. A carrier changes none of it. */
struct ff_peer {
    ff_transport transport;
    ff_transport_methods methods;
    const ff_carrier *carrier;
    ff_rank_seat seat;
    struct ff_contact *contacts; /* by rank */
    ff_letter *lent;             /* what `receive` last returned */
    ff_patience patience;
    ff_pulse pulse;

    pthread_mutex_t lock; /* held by whichever thread is in the transport */
    pthread_cond_t ended;

    bool returned;  /* from `run` */
    bool finished;  /* `run` has succeeded here */
    bool failed;    /* the run has, for the reason in `cause` */
    bool lost;      /* that reason is silence between this rank and rank 0 */
    bool told;      /* `run` has been given that reason */
    bool over;      /* there is nothing more to wait for */
    bool dismissed; /* by rank 0 */
    ff_error cause;
};

static inline bool ff_check_rank_count(int ranks, ff_error *error)
{
    if (ranks >= 1)
        return true;
    ff_fail(error, FF_BAD_INPUT, "a run needs at least 1 rank, not %d", ranks);
    return false;
}

/* For a carrier that has a sign of life from a rank, but cannot hand its letter over yet. */
static inline void ff_peer_hear(ff_peer *peer, int rank)
{
    if (!peer->over)
        peer->pulse.ranks[rank].heard = true;
}

/* Calls `run` and sees the run to its end. The result is that of the whole run, on every rank. One
 * that is not `dismissed` has lost rank 0, which must then learn of the failure in another way. */
bool ff_peer_run(ff_peer *peer, const ff_carrier *carrier, ff_rank_seat seat, ff_rank_main *run,
                 void *context, ff_error *error);

#endif
