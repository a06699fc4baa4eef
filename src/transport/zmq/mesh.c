#include "transport/zmq/mesh.h"

#include "base/clock.h"
#include "base/error.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

/* Too short for the core to be given away, or to fall into a deep sleep. */
#define DOZE_NS (80 * FF_MICROSECOND)
#define CHECK_EVERY_NS (100 * FF_MILLISECOND)

typedef struct zmq_rank {
    ff_peer peer;
    ff_zmq_mesh *mesh;
    ff_time next_check_ns;
} zmq_rank;

static int in_ms(ff_time time_ns)
{
    return (int)(time_ns / FF_MILLISECOND);
}

static void free_letter(void *bytes, void *letter)
{
    (void)bytes;
    free(letter);
}

/* The queues have no limit, so that a send never waits. Windows keep them short. A connection
 * between hosts that breaks may have lost letters, so it stays broken, and the silence is noticed.
 */
static bool open_outbox(ff_zmq_mesh *mesh, int to, ff_error *error)
{
    void *outbox = ff_zmq_socket(mesh->zmq, ZMQ_PUSH, error);
    if (outbox && ff_zmq_set(outbox, ZMQ_SNDHWM, 0, error) &&
        (mesh->seat.one_host || ff_zmq_set(outbox, ZMQ_RECONNECT_IVL, -1, error)) &&
        ff_zmq_connect(mesh->zmq, outbox, mesh->endpoints[to].text, error))
        mesh->outboxes[to] = outbox;
    else if (outbox)
        zmq_close(outbox);
    return mesh->outboxes[to];
}

static bool post(ff_peer *peer, int to, ff_letter *letter, ff_error *error)
{
    ff_zmq_mesh *mesh = ((zmq_rank *)peer)->mesh;
    const size_t size = sizeof letter->envelope + letter->size;
    zmq_msg_t message;
    if (!(mesh->outboxes[to] || open_outbox(mesh, to, error)) ||
        !(zmq_msg_init_data(&message, ff_letter_bytes(letter), size, free_letter, letter) == 0 ||
          ff_out_of_memory(error))) {
        free(letter);
        return false;
    }
    if (TEMP_FAILURE_RETRY(zmq_msg_send(&message, mesh->outboxes[to], ZMQ_DONTWAIT)) >= 0)
        return true;
    const bool broken = zmq_errno() == EAGAIN;
    if (!broken)
        ff_zmq_fail(error, "send");
    zmq_msg_close(&message);
    return broken;
}

static bool unpack(zmq_msg_t *message, ff_letter **letter, ff_error *error)
{
    const size_t size = zmq_msg_size(message);
    if (size < sizeof(struct ff_envelope))
        return true; /* no letter, so not from a rank */
    *letter = ff_letter_new(size - sizeof(struct ff_envelope), error);
    if (*letter)
        memcpy(ff_letter_bytes(*letter), zmq_msg_data(message), size);
    return *letter != NULL;
}

bool ff_zmq_mesh_receive(ff_zmq_mesh *mesh, bool wait, ff_letter **letter, ff_error *error)
{
    zmq_msg_t message;
    zmq_msg_init(&message);
    const bool ok =
        zmq_msg_recv(&message, mesh->inbox, wait ? 0 : ZMQ_DONTWAIT) >= 0
            ? unpack(&message, letter, error)
            : zmq_errno() == EAGAIN || zmq_errno() == EINTR || ff_zmq_fail(error, "receive");
    zmq_msg_close(&message);
    return ok;
}

static bool check_when_due(zmq_rank *self, ff_error *error)
{
    if (!self->mesh->check)
        return true;
    const ff_time now_ns = ff_wall_clock_ns();
    if (now_ns < self->next_check_ns)
        return true;
    self->next_check_ns = now_ns + CHECK_EVERY_NS;
    return self->mesh->check(self->mesh->watcher, error);
}

/* The descriptor tells of new letters, once a receive has found none. */
static bool receive_or_doze(ff_zmq_mesh *mesh, bool wait, ff_letter **letter, ff_error *error)
{
    if (!ff_zmq_mesh_receive(mesh, wait, letter, error))
        return false;
    struct pollfd inbox = {.events = POLLIN};
    if (!wait && !*letter &&
        zmq_getsockopt(mesh->inbox, ZMQ_FD, &inbox.fd, &(size_t){sizeof inbox.fd}) == 0)
        ppoll(&inbox, 1, &(struct timespec){.tv_nsec = DOZE_NS}, NULL);
    return true;
}

static bool collect(ff_peer *peer, ff_time waited_ns, ff_letter **letter, ff_error *error)
{
    zmq_rank *self = (zmq_rank *)peer;
    ff_zmq_mesh *mesh = self->mesh;
    *letter = ff_letters_pop(&mesh->early);
    if (!*letter &&
        !(check_when_due(self, error) && receive_or_doze(mesh, waited_ns > 0, letter, error)))
        return false;
    if (*letter && (*letter)->envelope.from == FF_NO_RANK) {
        if (mesh->greet)
            mesh->greet(mesh->watcher, *letter);
        free(*letter);
        *letter = NULL;
    }
    return true;
}

static const ff_carrier carrier = {.name = "zmq", .post = post, .collect = collect, .dozes = true};

bool ff_zmq_mesh_open(ff_zmq_mesh *mesh, const ff_zmq_keys *keys, ff_error *error)
{
    mesh->zmq = ff_zmq_open(keys, error);
    mesh->inbox = mesh->zmq ? ff_zmq_socket(mesh->zmq, ZMQ_PULL, error) : NULL;
    return mesh->inbox && ff_zmq_set(mesh->inbox, ZMQ_RCVHWM, 0, error) &&
           zmq_setsockopt(mesh->inbox, ZMQ_MAXMSGSIZE, &(int64_t){INT32_MAX}, sizeof(int64_t)) ==
               0 &&
           ff_zmq_set(mesh->inbox, ZMQ_BACKLOG, FF_MAX_RANKS, error) &&
           ff_zmq_set(mesh->inbox, ZMQ_RCVTIMEO, in_ms(CHECK_EVERY_NS), error);
}

bool ff_zmq_mesh_run(ff_zmq_mesh *mesh, ff_rank_main *run, void *context, ff_error *error)
{
    zmq_rank self = {.mesh = mesh};
    mesh->outboxes = calloc((size_t)mesh->seat.ranks, sizeof *mesh->outboxes);
    return mesh->outboxes ? ff_peer_run(&self.peer, &carrier, mesh->seat, run, context, error)
                          : ff_out_of_memory(error);
}

void ff_zmq_mesh_close(ff_zmq_mesh *mesh, ff_time linger_ns)
{
    for (int rank = 0; mesh->outboxes && rank < mesh->seat.ranks; rank++) {
        void *outbox = mesh->outboxes[rank];
        if (outbox) {
            ff_zmq_set(outbox, ZMQ_LINGER, in_ms(linger_ns), &(ff_error){0});
            zmq_close(outbox);
        }
    }
    if (mesh->inbox)
        zmq_close(mesh->inbox);
    ff_zmq_close(mesh->zmq);
    ff_letters_clear(&mesh->early);
    free(mesh->outboxes);
}
