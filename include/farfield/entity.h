/* Entities: what a model is told, and what it may do.
 *
 * An entity touches only its own state. Whatever it does to another goes by message or by radio
 * and takes at least its network's lookahead, which is why its host never matters. Breaking that
 * rule ends the run with an error on any number of ranks.
 *
 * At one instant an entity sees frames end, then messages, then timers, then frames start; within
 * each kind by sender, then in the order sent.
 *
 * At the end of the run timers stop and no frame starts. Frames on the air are still decided and
 * messages still arrive, though a message can then cause no other. */
#ifndef FARFIELD_ENTITY_H
#define FARFIELD_ENTITY_H

#include <farfield/base.h>

#pragma GCC visibility push(default)

/* The checked scenario: read-only once its networks are set up. See network.h. */
typedef struct ff_world ff_world;

typedef struct ff_archive ff_archive; /* see archive.h */

/* The entity being called. Valid until the callback returns. */
typedef struct ff_entity {
    void *state;        /* its own `state_size` bytes, zeroed at first */
    const void *shared; /* its population's read-only data */
    const ff_world *world;
    struct ff_totals *totals; /* where metrics.h counts */
    uint64_t seed;
    ff_time now_ns;
    ff_time end_ns; /* the scenario's duration, or less if the run was interrupted */
    ff_id id;
    uint32_t member;                   /* its index in its population */
    const struct ff_choice *extension; /* that is being called, or NULL; see extension.h */
    /* The subject for its random streams. Unlike `id`, it stays as other groups are edited. */
    uint64_t key;
    bool logging; /* the run keeps an event log, though perhaps not of this entity; see log.h */
} ff_entity;

#define FF_NOBODY UINT32_MAX /* in place of an id */

/* Payloads cross ranks as bytes and enter the digest: use fixed-width fields, with no pointers and
 * no padding. They arrive aligned to 8 bytes. */
typedef struct ff_message {
    ff_id source;
    uint32_t type;
    const void *payload;
    size_t payload_size;
} ff_message;

typedef struct ff_frame {
    ff_time start_ns;
    ff_time duration_ns;
    int64_t frequency_hz; /* the centre */
    double power_dbm;
    uint32_t bandwidth_hz;
    uint32_t waveform; /* an FF_TAG */
    uint32_t mode;     /* the waveform's own parameters, such as a spreading factor */
    ff_id source;      /* set by ff_transmit */
    const void *payload;
    size_t payload_size;
} ff_frame;

/* A frame as it arrives at one radio. At a noisy site every signal is given as that much weaker, so
 * a model allows for the noise without knowing of it. */
typedef struct ff_reception {
    const ff_frame *frame;
    double rssi_dbm;
} ff_reception;

/* Another signal in a radio's band. */
typedef struct ff_signal {
    ff_time start_ns, end_ns;
    int64_t frequency_hz;
    double power_mw; /* as received, over its whole bandwidth */
    double share;    /* the part of its bandwidth that falls in the radio's band */
    uint32_t bandwidth_hz;
    uint32_t waveform;
    uint32_t mode;
    ff_id source;
} ff_signal;

/* In order of start, then sender. Valid until the entity asks again or returns. */
typedef struct ff_signals {
    const ff_signal *items;
    size_t count;
} ff_signals;

typedef enum ff_outcome {
    FF_IGNORED = -2, /* not a reception at all: leaves no record */
    FF_FOLLOW = -1,  /* from frame_start only: decide in frame_end */
    FF_RECEIVED = 0,
    FF_UNDER_SENSITIVITY,
    FF_INTERFERENCE,
    FF_NO_DEMODULATOR,
    FF_HALF_DUPLEX,
} ff_outcome;

/* A kind of entity. Any callback may be NULL. */
typedef struct ff_model {
    const char *role; /* its name in results: "device", "gateway" */
    size_t state_size;

    /* Called one lookahead before time 0, so that a frame can start at 0. */
    void (*start)(ff_entity *self);
    void (*timer)(ff_entity *self, uint64_t tag);
    void (*message)(ff_entity *self, const ff_message *message);

    /* A frame above the scenario's floor begins, of a kind that it listens for or sent to it. */
    ff_outcome (*frame_start)(ff_entity *self, const ff_reception *reception);
    ff_outcome (*frame_end)(ff_entity *self, const ff_reception *reception);

    /* The run is over: settle the accounts and fill `columns`, the network's cells of this entity's
     * row in nodes.csv. They start as NaN, which is written as an empty cell. */
    void (*finish)(ff_entity *self, double *columns);
    /* Frees what the state points to. Called last, also after a failure, even before `start`. */
    void (*release)(void *state);

    /* Saves or restores the entity; see archive.h. Without it a run takes no checkpoints, and
     * `unsaved` may say what is in the way. */
    void (*archive)(ff_entity *self, ff_archive *archive);
    const char *unsaved;
} ff_model;

/* Calls `timer` at `at_ns`, now or later. Timers are not cancelled: put a generation in `tag`. */
void ff_set_timer(ff_entity *self, ff_time at_ns, uint64_t tag);

/* Sends a copy of `payload` by wire, to arrive at least one lookahead from now. */
void ff_send(ff_entity *self, ff_id to, ff_time arrival_ns, uint32_t type, const void *payload,
             size_t payload_size);

/* Commits to a frame that starts at least one lookahead from now. Returns false, and sends
 * nothing, if it would start after the run's end. */
bool ff_transmit(ff_entity *self, const ff_frame *frame);

/* The same, for a frame that concerns one entity of the network. It interferes with all as usual,
 * but is offered only to that one, listening or not, and to any that ff_overhear. `frame_start`
 * says whether it was tuned in. */
bool ff_transmit_to(ff_entity *self, ff_id to, const ff_frame *frame);

#define FF_ANY_FREQUENCY 0

/* Listens for this network's frames of a waveform and centre frequency that start in
 * [from_ns, until_ns). Costs no event. An entity may hold several such intervals; a frame that
 * fits more than one is still offered once, and its own frames never are. */
void ff_listen(ff_entity *self, uint32_t waveform, int64_t frequency_hz, ff_time from_ns,
               ff_time until_ns);

/* In `start`, and again when it is restored: listens on every frequency for the whole run, as a
 * gateway does, and cannot stop. It promises to call FF_UNDER_SENSITIVITY any frame below its
 * network's `least_dbm`, so it need not be asked about those. That makes a wide network several
 * times faster. */
void ff_listen_always(ff_entity *self, uint32_t waveform);

/* For a radio that can join a frame during its preamble. Calls `frame_start`, before it returns,
 * for each frame that the entity would have been offered had it listened all along, and that is
 * still on the air. It may have been offered before, so any answer but FF_FOLLOW leaves no record.
 * The network must declare `catches_up`. */
void ff_catch_up(ff_entity *self, uint32_t waveform, int64_t frequency_hz, uint32_t bandwidth_hz);

/* The same, for the frames that ff_transmit_to sends to other entities. */
void ff_overhear(ff_entity *self, uint32_t waveform, int64_t frequency_hz, ff_time from_ns,
                 ff_time until_ns);

/* Ends all of the entity's intervals. Frames that it follows still end. */
void ff_stop_listening(ff_entity *self);

/* In frame_end: every other signal, of any network, that overlapped the frame in time and
 * spectrum here. The entity's own transmissions are not among them. */
ff_signals ff_interferers(ff_entity *self);

/* Carrier sense: the signals of others that are on the air here and now, in a band. */
ff_signals ff_sense(ff_entity *self, int64_t frequency_hz, uint32_t bandwidth_hz);

/* The greatest total power in a band, here, from `span_ns` ago until now, and without noise:
 * -infinity if it was silent. */
#define FF_LONGEST_SENSING_NS (10 * FF_MILLISECOND)
double ff_sense_peak_dbm(ff_entity *self, int64_t frequency_hz, uint32_t bandwidth_hz,
                         ff_time span_ns);

/* How noisy the entity's site is. Add it to a signal's level for the RSSI that a radio reports. */
double ff_noise_rise_db(const ff_entity *self);

/* Gives the network's results a warning. Of all that have one `topic`, an FF_TAG, the first is
 * shown with its entity and time, and the others are counted. */
void ff_notice(ff_entity *self, uint32_t topic, const char *format, ...) FF_PRINTF(3);

/* Ends the run as a failure, for instance when memory runs out. The callback should return. */
__attribute__((cold)) void ff_abort(ff_entity *self, const char *format, ...) FF_PRINTF(2);

#pragma GCC visibility pop

#endif
