/* Wired messages, from ff_send to the `message` callback. */
#include "engine/state.h"

void ff_message_free(ff_engine *engine, ff_queued_message *queued)
{
    ff_pool_return(&engine->pool, queued, sizeof *queued + queued->message.payload_size);
}

/* Returns the copy that has been queued, or NULL. */
FF_KERNEL const ff_message *post(ff_engine *engine, ff_local_entity *target,
                                 const ff_sent_message *sent)
{
    const size_t size = sent->message.payload_size;
    ff_queued_message *copy = ff_pool_take(&engine->pool, sizeof *copy + size);
    if (!ff_engine_allocated(engine, copy))
        return NULL;
    copy->message =
        (ff_message){sent->message.source, sent->message.type,
                     size ? memcpy(copy->payload, sent->message.payload, size) : NULL, size};

    if (engine->longest_lines > 0)
        ff_prefetch_rest(engine, target);

    const uint64_t order = ff_event_order(FF_EVENT_MESSAGE, sent->message.source, sent->sequence);
    if (ff_engine_allocated(engine, ff_queue_push(&engine->queue, sent->arrival_ns, order, target,
                                                  (uintptr_t)copy)))
        return &copy->message;
    ff_message_free(engine, copy);
    return NULL;
}

static bool is_accepted(const ff_engine *engine, ff_id to, const ff_message *message)
{
    const ff_world_network *network = ff_world_network_of(engine->world, to);
    if (message->source == FF_EXTERNAL_SOURCE)
        return message->type == FF_EXTERNAL_INPUT && ff_is_valid_event(message->payload);
    return !network->type->accepts_message ||
           (network == ff_world_network_of(engine->world, message->source) &&
            network->type->accepts_message(network->declared.shared, to, message));
}

void ff_message_admit(ff_engine *engine, const ff_sent_message *sent)
{
    const ff_message *message = &sent->message;
    ff_local_entity *target = ff_engine_find(engine, sent->target);
    const bool has_source = message->source == FF_EXTERNAL_SOURCE
                                ? message->payload_size == sizeof(ff_external_event)
                                : message->source < engine->world->entities;
    if (sent->target == FF_EXTERNAL_SOURCE) {
        ff_output_admit(engine, sent);
        return;
    }
    /* Only the queued copy is aligned, so that is checked. The run ends before it is delivered. */
    const bool due = sent->arrival_ns >= engine->self.now_ns && sent->arrival_ns < FF_LAST_NS;
    const ff_message *copy = target && has_source && due ? post(engine, target, sent) : NULL;
    if (!copy || !is_accepted(engine, sent->target, copy))
        ff_engine_refuse(engine, "a message for", sent->target);
}

__attribute__((noinline)) static void send_away(ff_engine *engine, ff_sent_message sent)
{
    const ff_world *world = engine->world;
    const ff_world_population *home =
        &world->populations.items[ff_world_population_of(world, sent.target)];
    const int rank = ff_partition_rank(&engine->partition, home, sent.target - home->first);
    ff_engine_allocated(engine, ff_exchange_message(&engine->exchange, rank, &sent));
}

FF_KERNEL void route(ff_engine *engine, ff_sent_message sent)
{
    ff_local_entity *target = ff_engine_find(engine, sent.target);
    if (target)
        post(engine, target, &sent);
    else
        send_away(engine, sent);
}

void ff_message_route(ff_engine *engine, const ff_sent_message *sent)
{
    route(engine, *sent);
}

void ff_send(ff_entity *self, ff_id to, ff_time arrival_ns, uint32_t type, const void *payload,
             size_t payload_size)
{
    ff_engine *engine = ff_engine_of(self);
    if (to >= engine->world->entities) {
        ff_abort(self, "sent a message to entity %u, which does not exist", to);
        return;
    }
    if (engine->world->networks.count > 1) {
        const ff_world_network *network = ff_world_network_of(engine->world, to);
        if (network->type->accepts_message &&
            network != ff_world_network_of(engine->world, self->id)) {
            ff_abort(self,
                     "sent a message to entity %u of %s, which takes none from other networks", to,
                     network->type->name);
            return;
        }
    }
    if (!ff_engine_takes_payload(engine, payload, payload_size) ||
        !ff_engine_respects_lookahead(engine, arrival_ns, 1, "a message") || engine->muted ||
        arrival_ns >= FF_LAST_NS)
        return;

    const ff_sent_message sent = {
        .message = {self->id, type, payload, payload_size},
        .arrival_ns = arrival_ns,
        .target = to,
        .sequence = engine->entity->sequence++,
    };
    route(engine, sent);
}

void ff_message_deliver(ff_engine *engine, const ff_event *event)
{
    ff_queued_message *arrived = event->data;
    const ff_model *model = engine->population->model;
    engine->muted = event->time_ns >= engine->self.end_ns;
    engine->in_external_input = arrived->message.source == FF_EXTERNAL_SOURCE;
    if (model->message)
        model->message(&engine->self, &arrived->message);
    engine->muted = engine->in_external_input = false;
    ff_message_free(engine, arrived);
}
