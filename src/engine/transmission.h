/* A transmission is a frame on one rank: one event starts it for all its listeners there, and one
 * ends it for all its followers. transmit.c sends it, and receive.c brings it to radios. */
#ifndef FF_ENGINE_TRANSMISSION_H
#define FF_ENGINE_TRANSMISSION_H

#include "engine/state.h"

enum { FF_USUAL_FOLLOWERS = 3 };

typedef struct ff_transmission {
    ff_sent_frame sent;
    const ff_local_population *sender;
    ff_local_entity *entity; /* the sender, if it is hosted here */
    ff_band *band;
    ff_level level;

    /* From its start on. */
    bool logged; /* with every verdict on it */
    uint64_t hash;
    uint64_t number; /* on the air */
    uint32_t follower_count, follower_room;
    ff_follower *followers; /* `few`, unless there are more */
    ff_follower few[FF_USUAL_FOLLOWERS];
    alignas(uint64_t) unsigned char payload[];
} ff_transmission;

static inline ff_listening_key ff_tuning_of(const ff_transmission *frame)
{
    const ff_frame *sent = &frame->sent.frame;
    return (ff_listening_key){frame->sender->network, sent->waveform, sent->frequency_hz};
}

/* Radios that overhear are filed as if under a network of their own. */
static inline ff_listening_key ff_overhearing(ff_listening_key tuning)
{
    tuning.network = ~tuning.network;
    return tuning;
}

/* For a frame that was sent elsewhere, or before a checkpoint. The first gives NULL if the run has
 * failed, and the second schedules the copy's start or end. */
ff_transmission *ff_transmission_copy(ff_engine *engine, const ff_sent_frame *sent);
void ff_transmission_expect(ff_engine *engine, ff_transmission *frame, ff_event_kind kind,
                            ff_time time_ns);

/* Puts a frame that has started before a checkpoint on the air again, and offers it to nobody. */
bool ff_transmission_put_back(ff_engine *engine, ff_transmission *frame);
/* Unless it is one already. */
void ff_transmission_add_follower(ff_engine *engine, ff_transmission *frame, ff_follower added);

static inline void ff_transmission_free_followers(ff_engine *engine, ff_transmission *frame)
{
    if (frame->followers != frame->few)
        ff_pool_return(&engine->pool, frame->followers,
                       frame->follower_room * sizeof *frame->followers);
}

/* Frees the transmission if memory runs out. */
void ff_transmission_schedule(ff_engine *engine, ff_transmission *frame, ff_event_kind kind,
                              ff_time time_ns);

static inline bool ff_is_band(int64_t frequency_hz, uint32_t bandwidth_hz)
{
    return frequency_hz > 0 && frequency_hz <= INT64_C(1000000000000000000) && bandwidth_hz > 0;
}

/* If not, ends the run. */
static inline bool ff_has_radio(ff_entity *self)
{
    const bool placed = ff_engine_of(self)->population->placed;
    if (!placed)
        ff_abort(self, "has no position, and so no radio");
    return placed;
}

#endif
