#include "transport/peer.h"

#include "base/clock.h"
#include "base/error.h"
#include "transport/contacts.h"
#include "transport/host.h"
#include "transport/vigil.h"

#include <stdlib.h>

typedef bool condition(ff_peer *peer, int rank);

/* Takes in letters until the condition holds or the run is over. */
static void await(ff_peer *peer, condition *holds, int rank)
{
    const ff_time start_ns = ff_patience_begin(&peer->patience);
    for (ff_time waited_ns = 0; !peer->over && !holds(peer, rank);) {
        const bool came = ff_peer_collect(peer, waited_ns);
        if (peer->carrier->dozes)
            waited_ns = ff_patience_check(&peer->patience, start_ns);
        else
            waited_ns = came ? 0 : ff_patience_pause(&peer->patience, start_ns, peer->seat.ranks);
        ff_peer_beat(peer, start_ns + waited_ns);
    }
    ff_patience_end(&peer->patience, start_ns);
}

static bool has_finished(ff_peer *peer, int rank)
{
    return peer->contacts[rank].finished;
}

/* Going back to work with a letter half sent would hold its receiver up for a whole window. */
static bool has_answered(ff_peer *peer, int rank)
{
    return peer->failed || ((peer->contacts[rank].messages.first || has_finished(peer, rank)) &&
                            !(peer->carrier->is_sending && peer->carrier->is_sending(peer, rank)));
}

static bool is_over(ff_peer *peer, int rank)
{
    (void)rank;
    return peer->over;
}

static bool is_running(ff_peer *peer, ff_error *error)
{
    if (peer->failed)
        *error = peer->cause;
    peer->told = peer->failed;
    return !peer->failed;
}

static bool check_other(const ff_transport *transport, int rank, ff_error *error)
{
    if (rank >= 0 && rank < transport->ranks && rank != transport->rank)
        return true;
    return ff_fail(error, FF_FAILURE, "%d is not another of the %d ranks", rank, transport->ranks);
}

static bool send_message(ff_transport *transport, int to, const void *data, size_t size,
                         ff_error *error)
{
    ff_peer *peer = (ff_peer *)transport;
    if (!check_other(transport, to, error))
        return false;
    pthread_mutex_lock(&peer->lock);
    if (!peer->failed)
        ff_peer_post(peer, to, FF_LETTER_MESSAGE, data, size);
    const bool ok = is_running(peer, error);
    pthread_mutex_unlock(&peer->lock);
    return ok;
}

static bool receive_message(ff_transport *transport, int from, const uint8_t **data, size_t *size,
                            ff_error *error)
{
    ff_peer *peer = (ff_peer *)transport;
    if (!check_other(transport, from, error))
        return false;
    free(peer->lent);

    pthread_mutex_lock(&peer->lock);
    ff_contact *contact = &peer->contacts[from];
    if (!contact->watched)
        ff_peer_post(peer, from, FF_LETTER_WATCH, NULL, 0);
    contact->watched = true;
    await(peer, has_answered, from);
    const bool ok = is_running(peer, error);
    peer->lent = ff_letters_pop(&contact->messages);
    pthread_mutex_unlock(&peer->lock);

    if (!ok)
        return false;
    if (!peer->lent)
        return ff_fail(error, FF_FAILURE, "rank %d ended without sending an awaited message", from);
    *data = peer->lent->data;
    *size = peer->lent->size;
    return true;
}

/* Calls `run`, under a vigil if the seat has one. The first beat says who this rank is. */
static bool work(ff_peer *peer, ff_rank_main *run, void *context, ff_error *error)
{
    if (!peer->seat.vigil)
        return run(&peer->transport, context, error);
    ff_peer_beat(peer, ff_wall_clock_ns());
    pthread_t vigil;
    if (!ff_host_start_thread(&vigil, ff_keep_vigil, peer, error))
        return false;
    const bool ok = run(&peer->transport, context, error);

    pthread_mutex_lock(&peer->lock);
    peer->returned = true;
    pthread_cond_signal(&peer->ended);
    pthread_mutex_unlock(&peer->lock);
    pthread_join(vigil, NULL);
    return ok;
}

static void announce_finish(ff_peer *peer)
{
    peer->finished = true;
    for (int rank = 0; rank < peer->transport.ranks; rank++)
        if (peer->contacts[rank].watches_us || (rank == 0 && peer->transport.rank != 0))
            ff_peer_post(peer, rank, FF_LETTER_FINISHED, NULL, 0);
}

/* The others stay until rank 0 dismisses them, since letters may still be on their way out. */
static void see_out(ff_peer *peer)
{
    if (peer->transport.rank != 0) {
        await(peer, is_over, 0);
        return;
    }
    for (int rank = 1; rank < peer->transport.ranks; rank++)
        await(peer, has_finished, rank);
    ff_peer_dismiss(peer);
    peer->over = true;
}

bool ff_peer_run(ff_peer *peer, const ff_carrier *carrier, ff_rank_seat seat, ff_rank_main *run,
                 void *context, ff_error *error)
{
    *peer = (ff_peer){
        .transport = {&peer->methods, seat.rank, seat.ranks},
        .methods = {carrier->name, send_message, receive_message},
        .carrier = carrier,
        .seat = seat,
        .contacts = calloc((size_t)seat.ranks, sizeof *peer->contacts),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .ended = PTHREAD_COND_INITIALIZER,
    };
    if (!peer->contacts ||
        !ff_pulse_start(&peer->pulse, seat.ranks, seat.vigil ? seat.vigil->silence_ns : 0,
                        seat.one_host)) {
        free(peer->contacts);
        return ff_out_of_memory(error);
    }

    const bool ok = work(peer, run, context, error);
    if (!peer->failed && ok)
        announce_finish(peer);
    else if (!peer->failed)
        ff_peer_fail(peer, error);
    see_out(peer);

    for (int other = 0; other < seat.ranks; other++)
        ff_letters_clear(&peer->contacts[other].messages);
    free(peer->contacts);
    free(peer->pulse.ranks);
    free(peer->lent);
    return is_running(peer, error);
}
