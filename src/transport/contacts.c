/* A rank that fails tells rank 0 alone, and then only beats. Only rank 0 stops the others, so the
 * first failure that it hears of is never the consequence of another. */
#include "transport/contacts.h"

#include "base/error.h"
#include "base/maths.h"
#include "wire/codec.h"

#include <stdlib.h>
#include <string.h>

/* MPI counts bytes in an int. */
/* So that rank 0's verdict comes first, whenever it has one. */
enum { EXTRA_BEATS_AMONG_FOLLOWERS = 2 };

void ff_peer_post(ff_peer *peer, int to, ff_letter_kind kind, const void *data, size_t size)
{
    ff_error error;
    ff_letter *letter = NULL;
    if (size <= (size_t)FF_MESSAGE_LIMIT_MB * 1000000)
        letter = ff_letter_new(size, &error);
    else
        ff_fail(&error, FF_FAILURE, "a message between ranks is over the limit of %d MB",
                FF_MESSAGE_LIMIT_MB);
    if (letter) {
        letter->envelope = (struct ff_envelope){(uint32_t)peer->transport.rank, kind};
        if (size > 0)
            memcpy(letter->data, data, size);
    }
    if (!letter || !peer->carrier->post(peer, to, letter, &error))
        ff_peer_fail(peer, &error);
}

static void post_cause(ff_peer *peer, int to, ff_letter_kind kind)
{
    char report[1 + sizeof peer->cause.text] = {(char)peer->cause.status};
    const size_t length = strnlen(peer->cause.text, sizeof peer->cause.text);
    memcpy(report + 1, peer->cause.text, length);
    ff_peer_post(peer, to, kind, report, peer->failed ? 1 + length : 0);
}

static ff_error read_cause(const ff_letter *letter)
{
    ff_error cause;
    ff_fail(&cause, letter->data[0] == FF_BAD_INPUT ? FF_BAD_INPUT : FF_FAILURE, "%.*s",
            (int)FF_MIN(letter->size - 1, sizeof cause.text), (const char *)letter->data + 1);
    return cause;
}

static void end_with(ff_peer *peer, const ff_error *cause)
{
    peer->cause = *cause;
    peer->failed = peer->over = true;
}

/* After a second failure, no answer from rank 0 can be counted on. */
void ff_peer_fail(ff_peer *peer, const ff_error *cause)
{
    if (peer->failed) {
        peer->over = true;
    } else if (peer->transport.rank == 0) {
        end_with(peer, cause);
    } else {
        peer->cause = *cause;
        peer->failed = true;
        post_cause(peer, 0, FF_LETTER_FAILED);
    }
}

void ff_peer_dismiss(ff_peer *peer)
{
    for (int rank = 1; rank < peer->transport.ranks; rank++)
        post_cause(peer, rank, FF_LETTER_STOP);
}

static void obey(ff_peer *peer, int from, const ff_letter *letter)
{
    const uint32_t kind = letter->envelope.kind;
    ff_error cause;
    if (kind == FF_LETTER_BEAT) {
        ff_pulse_note_beat(&peer->pulse, from, letter->data, letter->size);
    } else if (kind == FF_LETTER_WATCH) {
        peer->contacts[from].watches_us = true;
        if (peer->finished)
            ff_peer_post(peer, from, FF_LETTER_FINISHED, NULL, 0);
    } else if (kind == FF_LETTER_FINISHED) {
        peer->contacts[from].finished = true;
    } else if (kind == FF_LETTER_FAILED && letter->size > 0) {
        cause = read_cause(letter);
        ff_error_prefix(&cause, "%s: ", ff_pulse_name(&peer->pulse, from).text);
        ff_peer_fail(peer, &cause);
    } else if (kind == FF_LETTER_STOP) {
        peer->over = peer->dismissed = true;
        peer->failed = letter->size > 0;
        if (peer->failed)
            peer->cause = read_cause(letter);
    } else {
        ff_fail(&cause, FF_FAILURE, "rank %d sent a malformed message", from);
        ff_peer_fail(peer, &cause);
    }
}

bool ff_peer_collect(ff_peer *peer, ff_time waited_ns)
{
    ff_letter *letter = NULL;
    ff_error error;
    if (!peer->carrier->collect(peer, waited_ns, &letter, &error))
        ff_peer_fail(peer, &error);
    if (!letter)
        return false;

    if (letter->envelope.from >= (uint32_t)peer->transport.ranks) {
        ff_fail(&error, FF_FAILURE, "a message came from outside the run");
        ff_peer_fail(peer, &error);
    } else {
        const int from = (int)letter->envelope.from;
        ff_peer_hear(peer, from);
        if (letter->envelope.kind == FF_LETTER_MESSAGE) {
            ff_letters_push(&peer->contacts[from].messages, letter);
            return true;
        }
        obey(peer, from, letter);
    }
    free(letter);
    return true;
}

/* Rank 0 listens to all. Between hosts, every rank also listens to rank 0 and to those whose
 * messages it takes, since any one link can fail. */
static bool listens(const ff_peer *peer, int listener, int to, bool takes_messages)
{
    return listener != to &&
           (listener == 0 || (!peer->seat.one_host && (to == 0 || takes_messages)));
}

void ff_peer_beat(ff_peer *peer, ff_time now_ns)
{
    if (!ff_pulse_is_due(&peer->pulse, now_ns))
        return;
    const int own = peer->transport.rank;
    for (int rank = 0; rank < peer->transport.ranks && !peer->over; rank++) {
        const ff_contact *contact = &peer->contacts[rank];
        if (listens(peer, rank, own, contact->watches_us))
            ff_peer_post(peer, rank, FF_LETTER_BEAT, &peer->pulse.own, sizeof peer->pulse.own);

        const bool followers = own != 0 && rank != 0;
        ff_error silence;
        if (!listens(peer, own, rank, contact->watched && !peer->failed) ||
            ff_pulse_check(&peer->pulse, rank, followers ? EXTRA_BEATS_AMONG_FOLLOWERS : 0,
                           &silence))
            continue;
        peer->lost = !followers;
        if (peer->lost)
            end_with(peer, &silence);
        else
            ff_peer_fail(peer, &silence);
    }
}
