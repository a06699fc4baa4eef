/* Frames, from ff_transmit to the queue of each rank that they reach. */
#include "engine/transmission.h"

#include "base/prefetch.h"

/* Far beyond any radio, and well within what the arithmetic can bear. */
#define MOST_DBM 1000.0

void ff_transmission_free(ff_engine *engine, ff_transmission *frame)
{
    ff_transmission_free_followers(engine, frame);
    ff_pool_return(&engine->pool, frame, sizeof *frame + frame->sent.frame.payload_size);
}

void ff_transmission_schedule(ff_engine *engine, ff_transmission *frame, ff_event_kind kind,
                              ff_time time_ns)
{
    const uint64_t order = ff_event_order(kind, frame->sent.frame.source, frame->sent.sequence);
    if (!ff_engine_allocated(engine, ff_queue_push(&engine->queue, time_ns, order, frame, 0)))
        ff_transmission_free(engine, frame);
}

/* The caller completes `sent`. */
FF_KERNEL ff_transmission *create_transmission(ff_engine *engine, const ff_frame *original,
                                               const ff_local_population *sender, double height_m)
{
    const size_t size = original->payload_size;
    ff_band *band = ff_air_band(&engine->air, original->frequency_hz, original->bandwidth_hz);
    ff_transmission *frame = band ? ff_pool_take(&engine->pool, sizeof *frame + size) : NULL;
    if (!ff_engine_allocated(engine, frame))
        return NULL;
    frame->sent.frame = *original;
    frame->sent.frame.payload = size ? memcpy(frame->payload, original->payload, size) : NULL;
    frame->sender = sender;
    frame->band = band;
    frame->level =
        *ff_air_level(&engine->air, band, original->power_dbm, sender->best_gain_db, height_m);
    frame->followers = frame->few;
    frame->follower_count = 0;
    frame->follower_room = FF_USUAL_FOLLOWERS;
    return frame;
}

static bool is_whole(const ff_frame *frame)
{
    return frame->start_ns >= 0 && frame->duration_ns > 0 &&
           frame->duration_ns < FF_LAST_NS - frame->start_ns &&
           ff_is_band(frame->frequency_hz, frame->bandwidth_hz) &&
           fabs(frame->power_dbm) <= MOST_DBM;
}

static bool is_radio_of(const ff_engine *engine, const ff_local_population *sender, ff_id id)
{
    const ff_local_population *population =
        &engine->populations[ff_world_population_of(engine->world, id)];
    return id < engine->world->entities && population->placed &&
           population->network == sender->network;
}

static bool is_logged(const ff_engine *engine, const ff_sent_frame *sent)
{
    const ff_frame_logger *logger = &engine->logger;
    return logger->filter && logger->concerns(logger->context, &sent->frame, sent->addressee);
}

ff_transmission *ff_transmission_copy(ff_engine *engine, const ff_sent_frame *sent)
{
    const ff_id source = sent->frame.source;
    const ff_local_population *sender =
        &engine->populations[ff_world_population_of(engine->world, source)];
    const ff_position at = sent->position;
    if (!is_radio_of(engine, sender, source) || !is_whole(&sent->frame) ||
        (sent->addressee != FF_ALL_LISTENERS && !is_radio_of(engine, sender, sent->addressee)) ||
        !ff_is_position(at)) {
        ff_engine_refuse(engine, "a frame from", source);
        return NULL;
    }
    ff_transmission *frame = create_transmission(engine, &sent->frame, sender, at.z_m);
    if (!frame)
        return NULL;
    frame->sent = (ff_sent_frame){frame->sent.frame, at, sent->sequence, sent->addressee};
    frame->entity = NULL;
    return frame;
}

void ff_transmission_expect(ff_engine *engine, ff_transmission *frame, ff_event_kind kind,
                            ff_time time_ns)
{
    const ff_frame *sent = &frame->sent.frame;
    const ff_world_network *network = ff_world_network_of(engine->world, sent->source);
    if (time_ns < engine->self.now_ns - engine->air.memory_ns ||
        (network->type->accepts_frame &&
         !network->type->accepts_frame(network->declared.shared, sent)))
        ff_engine_refuse(engine, "a frame from", sent->source);
    frame->logged = !engine->failed && is_logged(engine, &frame->sent);
    ff_transmission_schedule(engine, frame, kind, FF_MAX(time_ns, engine->self.now_ns));
}

void ff_transmission_admit(ff_engine *engine, const ff_sent_frame *sent)
{
    ff_transmission *frame = ff_transmission_copy(engine, sent);
    if (frame)
        ff_transmission_expect(engine, frame, FF_EVENT_FRAME_START, sent->frame.start_ns);
}

__attribute__((noinline)) static void tell_other_ranks(ff_engine *engine,
                                                       const ff_transmission *frame)
{
    const size_t count = ff_partition_near(&engine->partition, frame->sent.position,
                                           frame->level.reach_m, engine->near_ranks);
    for (size_t i = 0; i < count; i++) {
        const int rank = engine->near_ranks[i];
        if (rank != engine->transport->rank)
            ff_engine_allocated(engine, ff_exchange_frame(&engine->exchange, rank, &frame->sent));
    }
}

static bool transmit(ff_entity *self, ff_id addressee, const ff_frame *frame)
{
    ff_engine *engine = ff_engine_of(self);
    if (!ff_has_radio(self) ||
        !ff_engine_respects_lookahead(engine, frame->start_ns, 1 - FF_LATEST_FRAME_NS, "a frame") ||
        frame->start_ns >= self->end_ns)
        return false;
    if (!is_whole(frame)) {
        ff_abort(self, "sent a frame that lacks a duration, frequency, bandwidth or power");
        return false;
    }
    if (!ff_engine_takes_payload(engine, frame->payload, frame->payload_size))
        return false;

    ff_antenna *antenna = &engine->entity->antenna;
    if (engine->population->moves)
        ff_engine_move(engine, antenna, frame->start_ns);
    ff_transmission *added =
        create_transmission(engine, frame, engine->population, antenna->position.z_m);
    if (!added)
        return false;
    if (engine->propagation.detailed) /* the air will want a copy */
        ff_prefetch(ff_site_at(&antenna->position), 0, 2);
    added->entity = engine->entity;
    added->sent.frame.source = self->id;
    added->sent.position = antenna->position;
    added->sent.sequence = engine->entity->sequence++;
    added->sent.addressee = addressee;
    engine->population->counts->transmissions++;

    const ff_observer *observer = &engine->observer;
    if (observer->transmitted &&
        !observer->transmitted(observer->context, self, &added->sent.frame, &engine->failure))
        engine->failed = true;
    added->logged = is_logged(engine, &added->sent);
    if (added->logged)
        engine->logger.sent(engine->logger.context, self, &added->sent.frame, addressee);
    if (engine->transport->ranks > 1)
        tell_other_ranks(engine, added);
    ff_transmission_schedule(engine, added, FF_EVENT_FRAME_START,
                             FF_MAX(frame->start_ns, self->now_ns + 1));
    return true;
}

bool ff_transmit(ff_entity *self, const ff_frame *frame)
{
    return transmit(self, FF_ALL_LISTENERS, frame);
}

bool ff_transmit_to(ff_entity *self, ff_id to, const ff_frame *frame)
{
    const ff_engine *engine = ff_engine_of(self);
    if (to == engine->last_sender_id) /* an answer, which will soon be offered to it */
        ff_prefetch(engine->last_sender, 0, 1);
    if (is_radio_of(engine, engine->population, to))
        return transmit(self, to, frame);
    ff_abort(self, "sent a frame to entity %u, which is not a radio of its network", to);
    return false;
}
