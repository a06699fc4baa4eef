#include "transport/vigil.h"

#include "base/clock.h"
#include "transport/contacts.h"

#define ROUND_NS (100 * FF_MILLISECOND)
#define LAST_WORDS_NS (200 * FF_MILLISECOND)

/* MPI moves only when it is polled, and needs several polls to make a connection. */
enum { EMPTY_POLLS = 4 };

/* False once the rank is done with its work. Leaves it the lock meanwhile. */
static bool rest(ff_peer *peer)
{
    const ff_time until_ns = ff_wall_clock_ns() + ROUND_NS;
    const struct timespec until = {until_ns / FF_SECOND, until_ns % FF_SECOND};
    while (!peer->returned &&
           pthread_cond_clockwait(&peer->ended, &peer->lock, CLOCK_MONOTONIC, &until) == 0)
        continue;
    return !peer->returned;
}

static void abandon(ff_peer *peer)
{
    const ff_error cause = peer->cause;
    if (peer->transport.rank == 0) {
        ff_peer_dismiss(peer);
        const ff_time start_ns = ff_wall_clock_ns();
        for (ff_time waited_ns = 0; waited_ns < LAST_WORDS_NS;
             waited_ns = ff_wall_clock_ns() - start_ns)
            ff_peer_collect(peer, waited_ns);
    }
    const bool speaks = !peer->carrier->take_leave || peer->carrier->take_leave(peer);
    peer->seat.vigil->abandon(&cause, speaks);
}

void *ff_keep_vigil(void *context)
{
    ff_peer *peer = context;
    pthread_mutex_lock(&peer->lock);
    for (ff_time overdue_ns = 0; rest(peer);) {
        for (int empty = 0; empty < EMPTY_POLLS && !peer->over;)
            empty += !ff_peer_collect(peer, 0);
        ff_peer_beat(peer, ff_wall_clock_ns());
        if (!peer->failed || peer->told)
            continue;
        if (overdue_ns >= (peer->lost ? FF_GRACE_NS : peer->seat.grace_ns))
            abandon(peer);
        overdue_ns += ROUND_NS;
    }
    pthread_mutex_unlock(&peer->lock);
    return NULL;
}
