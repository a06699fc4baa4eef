/* The inside of an engine, shared by the files that implement it. */
#ifndef FF_ENGINE_STATE_H
#define FF_ENGINE_STATE_H

#include "base/pool.h"
#include "channel/air.h"
#include "channel/listeners.h"
#include "channel/loss_cache.h"
#include "channel/screen.h"
#include "engine/engine.h"
#include "engine/local_entities.h"
#include "engine/queue.h"

/* After any run's end, and early enough that adding a delay to it cannot overflow. */
#define FF_LAST_NS (INT64_C(1) << 62)

/* In the order in which they happen at one instant. */
typedef enum ff_event_kind {
    FF_EVENT_FRAME_END,   /* subject: a transmission */
    FF_EVENT_MESSAGE,     /* subject: a local entity; data: a queued message */
    FF_EVENT_TIMER,       /* subject: a local entity; tag */
    FF_EVENT_FRAME_START, /* subject: a transmission */
} ff_event_kind;

static inline uint64_t ff_event_order(ff_event_kind kind, ff_id source, uint32_t sequence)
{
    return ((uint64_t)kind << FF_ID_BITS | source) << 32 | sequence;
}

enum { FF_SCRIPT_SEQUENCE = 0 }; /* of the timers from ff_set_script_timer */

static inline ff_event_kind ff_kind_of(const ff_event *event)
{
    return (ff_event_kind)(event->order >> (FF_ID_BITS + 32));
}

/* A population with all that a call to one of its members needs, close together. */
typedef struct ff_local_population {
    const ff_model *model;
    const void *shared;
    struct ff_totals *totals;
    ff_radio_counts *counts;
    ff_time lookahead_ns;
    double floor_dbm, floor_mw;
    double best_gain_db;
    uint64_t first_key;
    const uint64_t *keys; /* by member, or NULL if they follow from `first_key` */
    ff_id first;
    uint32_t network;
    bool placed, moves, catches_up;
    const ff_network *screened; /* its network, if that has `least_dbm` */
    ff_local_entities entities;
} ff_local_population;

typedef struct ff_follower {
    ff_local_entity *entity;
    double rssi_dbm;
} ff_follower;

/* The radios of one network that always listen for one waveform. */
typedef struct ff_steady_listeners {
    ff_listening_key tuning;
    FF_ARRAY(const ff_position *) radios;
    const ff_screen *screen; /* once all have started, unless they are few */
    bool logged;             /* the event log wants every verdict of one of them */
} ff_steady_listeners;

struct ff_engine {
    /* The call in progress. `self` comes first, so that it leads back to the engine. */
    ff_entity self;
    ff_local_entity *entity;
    const ff_local_population *population;
    const struct ff_transmission *ending; /* during frame_end */
    bool in_external_input;               /* during a message from an external program */
    bool muted;                           /* during a message that arrives after the end */

    /* The sender of the last frame to start or end, and NULL if it is hosted elsewhere. Most
     * messages answer a frame, and this spares them a look-up that would miss the cache. */
    ff_id last_sender_id;
    ff_local_entity *last_sender;

    struct ff_streak {
        ff_time time_ns;
        ff_id id;
        uint32_t count;
    } timers_for_now;

    bool failed;
    ff_error failure;

    const ff_world *world;
    ff_transport *transport;
    ff_observer observer;
    ff_frame_logger logger;
    ff_local_population *populations;
    ff_partition partition;
    ff_exchange exchange;
    int *near_ranks;

    ff_propagation propagation; /* the world's, with this rank's cache */
    ff_loss_cache losses;
    ff_air air;
    ff_listeners listeners;
    FF_ARRAY(ff_steady_listeners) steady;
    ff_arena screens;
    bool started;
    bool overheard; /* an entity of this rank has called ff_overhear */
    struct ff_movers {
        ff_listeners listeners;
        double slack_m;           /* how far they may be from where they are filed */
        ff_time slack_ns, due_ns; /* so they are filed anew this often, and next then */
    } movers;                     /* all zeros if this rank has none */
    /* The frames on the air of networks that catch up, in order of start. One that has ended is
     * NULL. */
    FF_RING(struct ff_live_frame {
        ff_time start_ns;
        struct ff_transmission *frame;
    })
    live;

    ff_time pause_ns;
    FF_RING(ff_sent_frame) emissions; /* those on the air, if the run is saved; without payloads */
    FF_ARRAY(struct ff_restored_frame {
        ff_sent_frame sent;
        struct ff_transmission *ending; /* or NULL if it only interferes */
    })
    restored;

    uint32_t input_sequence;
    bool has_output; /* since the last vote */
    FF_ARRAY(ff_output_event) outputs;

    ff_engine_counts counts;
    ff_radio_counts *radio_counts; /* by network */
    bool finishing;
    size_t finishing_population, finishing_place;

    bool prefetches_subjects, prefetches_channel; /* where those outgrow the cache */
    size_t longest_lines; /* of the entities that are most numerous, if they are large */
    ff_pool pool;         /* of transmissions, messages and the channel */
    ff_queue queue;
};

static inline ff_engine *ff_engine_of(ff_entity *self)
{
    return (ff_engine *)self;
}

/* NULL unless this rank hosts the entity. */
static inline ff_local_entity *ff_engine_find(const ff_engine *engine, ff_id id)
{
    if (id >= engine->world->entities)
        return NULL;
    if (id == engine->last_sender_id)
        return engine->last_sender;
    const ff_local_population *population =
        &engine->populations[ff_world_population_of(engine->world, id)];
    return ff_local_entity_find(&population->entities, id - population->first);
}

/* Makes a local entity the subject of the next callback, and returns its model. */
static inline const ff_model *ff_engine_select(ff_engine *engine, ff_local_entity *entity)
{
    const ff_local_population *population = &engine->populations[entity->population];
    engine->entity = entity;
    engine->population = population;
    engine->self.state = entity->state;
    engine->self.shared = population->shared;
    engine->self.totals = population->totals;
    engine->self.id = entity->antenna.id;
    engine->self.member = entity->antenna.id - population->first;
    engine->self.key = population->keys ? population->keys[engine->self.member]
                                        : population->first_key + engine->self.member;
    return population->model;
}

/* movement.c. Puts an antenna that moves where it is at a time, which every use of it does first.
 */
void ff_engine_move(const ff_engine *engine, ff_antenna *antenna, ff_time time_ns);
bool ff_engine_moves(const void *engine, ff_id id);
void ff_movers_build(ff_engine *engine, ff_box area, double side_m, size_t most_cells);
/* Fills `movers.listeners.found`. False when memory runs out. */
bool ff_movers_find(ff_engine *engine, ff_listening_key tuning, ff_position sender, double reach_m);

/* Ends the run if an allocation did not succeed. */
static inline bool ff_engine_allocated(ff_engine *engine, bool succeeded)
{
    if (!succeeded && !engine->failed)
        engine->failed = !ff_out_of_memory(&engine->failure);
    return succeeded;
}

/* Whether the entity being called may cause something at that time. If not, ends the run. In a
 * message from an external program, any time from `external_delay_ns` after the present will do. */
bool ff_engine_respects_lookahead(ff_engine *engine, ff_time time_ns, ff_time external_delay_ns,
                                  const char *what);

/* Whether the entity being called may send these bytes. If not, ends the run. */
static inline bool ff_engine_takes_payload(ff_engine *engine, const void *payload, size_t size)
{
    const bool sound = size == 0 || (payload && size <= INT32_MAX);
    if (!sound)
        ff_abort(&engine->self, "sent a payload of %zu bytes%s", size,
                 payload ? ", over the limit of 2 GB" : " at NULL");
    return sound;
}

/* Ends the run for what another rank sent. */
void ff_engine_refuse(ff_engine *engine, const char *what, ff_id entity);

/* The entity being called, and the time: "lorawan device 7 at 1.5 s". */
ff_phrase ff_engine_caller(const ff_engine *engine);

/* engine.c */
bool ff_engine_is_sound(ff_engine *engine, ff_error *error);
bool ff_engine_start(ff_engine *engine, ff_error *error);
ff_batch_receiver ff_engine_admit; /* its context is the engine */

/* prefetch.c */
void ff_prefetch_subjects(ff_engine *engine);     /* before each event */
void ff_prefetch_starts(const ff_engine *engine); /* at each start of a frame */
void ff_prefetch_ends(const ff_engine *engine);
/* What a timer has not touched of a large entity, as a message sets out for it. */
void ff_prefetch_rest(const ff_engine *engine, const ff_local_entity *entity);

/* messages.c */
typedef struct ff_queued_message {
    ff_message message;
    alignas(uint64_t) unsigned char payload[];
} ff_queued_message;

void ff_message_admit(ff_engine *engine, const ff_sent_message *sent);
void ff_message_route(ff_engine *engine, const ff_sent_message *sent);
void ff_message_free(ff_engine *engine, ff_queued_message *queued);
void ff_message_deliver(ff_engine *engine, const ff_event *event); /* to the selected entity */

/* external.c */
bool ff_is_valid_event(const ff_external_event *event); /* safe to index by */
void ff_output_admit(ff_engine *engine, const ff_sent_message *sent);

/* transmit.c */
void ff_transmission_admit(ff_engine *engine, const ff_sent_frame *sent);
void ff_transmission_free(ff_engine *engine, struct ff_transmission *frame);

/* listen.c */
bool ff_may_tune(ff_entity *self); /* if not, ends the run */
void ff_listen_for(ff_entity *self, ff_listening interval);
void ff_screen_listeners(ff_engine *engine); /* after the entities have started */
/* NULL if there are none. */
ff_steady_listeners *ff_steady_for(const ff_engine *engine, uint32_t network, uint32_t waveform);

/* receive.c */
void ff_transmission_start(ff_engine *engine, struct ff_transmission *frame);
void ff_transmission_end(ff_engine *engine, struct ff_transmission *frame);

#endif
