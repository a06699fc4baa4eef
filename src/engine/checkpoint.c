/* The engine's part of a checkpoint. Nothing in it says which rank had what, so any ranks can go on
 * from it. Each kind of entry is saved and restored by a pair of functions here. */
#include "engine/transmission.h"

#include <stdlib.h>

/* Counts. Rank 0 takes on everyone's. */

static void save_counts(const ff_engine *engine, ff_tape_writer *tape)
{
    FF_ARCHIVE_PUT(&tape->entry, &engine->counts.digest);
    ff_archive_put(&tape->entry, engine->radio_counts,
                   engine->world->networks.count * sizeof *engine->radio_counts);
    ff_tape_write(tape, FF_ENTRY_COUNTS);
}

static void restore_counts(ff_engine *engine, ff_archive *entry)
{
    uint64_t digest;
    FF_ARCHIVE(entry, &digest);
    engine->counts.digest += digest;
    for (size_t network = 0; network < engine->world->networks.count; network++) {
        ff_radio_counts more, *sum = &engine->radio_counts[network];
        FF_ARCHIVE(entry, &more);
        sum->transmissions += more.transmissions;
        for (size_t outcome = 0; outcome < FF_OUTCOMES; outcome++)
            sum->outcomes[outcome] += more.outcomes[outcome];
    }
}

/* Entities, and what each is waiting for. These entries begin with its id. */

static void save_listener(void *tape, ff_id radio, ff_listening interval)
{
    ff_archive *entry = &((ff_tape_writer *)tape)->entry;
    FF_ARCHIVE_PUT(entry, &radio);
    FF_ARCHIVE_PUT(entry, &interval);
    ff_tape_write(tape, FF_ENTRY_LISTENER);
}

static void restore_listener(ff_engine *engine, ff_archive *entry)
{
    ff_listening interval;
    FF_ARCHIVE(entry, &interval);
    ff_listen_for(&engine->self, interval);
}

/* Of the one that is selected, in either direction. */
static void archive_entity(ff_engine *engine, ff_archive *entry)
{
    const ff_model *model = engine->population->model;
    FF_ARCHIVE(entry, &engine->entity->sequence);
    entry->state_size = model->state_size;
    model->archive(&engine->self, entry);
    if (entry->restoring && !entry->out_of_memory && !ff_entry_is_spent(entry))
        ff_abort(&engine->self, "its `archive` does not read what it wrote");
}

typedef struct timer {
    ff_time at_ns;
    uint64_t order, tag;
} timer;

static void save_timer(ff_tape_writer *tape, const ff_event *event)
{
    const ff_id owner = (ff_id)(event->order >> 32) & ((1U << FF_ID_BITS) - 1);
    FF_ARCHIVE_PUT(&tape->entry, &owner);
    FF_ARCHIVE_PUT(&tape->entry, (&(timer){event->time_ns, event->order, event->tag}));
    ff_tape_write(tape, FF_ENTRY_TIMER);
}

static void restore_timer(ff_engine *engine, ff_archive *entry)
{
    timer saved;
    FF_ARCHIVE(entry, &saved);
    ff_engine_allocated(
        engine, ff_queue_push(&engine->queue, saved.at_ns, saved.order, engine->entity, saved.tag));
}

static void save_message(ff_tape_writer *tape, const ff_event *event)
{
    const ff_message *message = &((const ff_queued_message *)event->data)->message;
    const ff_sent_message sent = {{message->source, message->type, NULL, message->payload_size},
                                  event->time_ns,
                                  ((const ff_local_entity *)event->subject)->antenna.id,
                                  (uint32_t)event->order};
    FF_ARCHIVE_PUT(&tape->entry, &sent.target);
    FF_ARCHIVE_PUT(&tape->entry, &sent);
    ff_archive_put(&tape->entry, message->payload, message->payload_size);
    ff_tape_write(tape, FF_ENTRY_MESSAGE);
}

static void restore_message(ff_engine *engine, ff_archive *entry)
{
    ff_sent_message sent;
    FF_ARCHIVE(entry, &sent);
    if ((sent.message.payload = ff_archive_take(entry, sent.message.payload_size)))
        ff_message_admit(engine, &sent);
}

static void restore_for_entity(ff_engine *engine, ff_entry_kind kind, ff_archive *entry)
{
    ff_id id;
    FF_ARCHIVE(entry, &id);
    ff_local_entity *entity = ff_engine_find(engine, id);
    if (!entity)
        return;
    ff_engine_select(engine, entity);
    if (kind == FF_ENTRY_LISTENER)
        restore_listener(engine, entry);
    else if (kind == FF_ENTRY_ENTITY)
        archive_entity(engine, entry);
    else if (kind == FF_ENTRY_TIMER)
        restore_timer(engine, entry);
    else
        restore_message(engine, entry);
}

/* Frames. One that is yet to start is saved by its sender's rank. One that has started is saved by
 * each rank that still has it, with its followers there. */

static void put_frame(ff_archive *entry, ff_sent_frame sent)
{
    const void *payload = sent.frame.payload;
    sent.frame.payload = NULL;
    FF_ARCHIVE_PUT(entry, &sent);
    ff_archive_put(entry, payload, sent.frame.payload_size);
}

static void save_frame(ff_tape_writer *tape, const ff_transmission *frame, ff_entry_kind kind)
{
    ff_archive *entry = &tape->entry;
    const size_t count = kind == FF_ENTRY_ENDING_FRAME ? frame->follower_count : 0;
    put_frame(entry, frame->sent);
    FF_ARCHIVE_PUT(entry, &count);
    for (size_t i = 0; i < count; i++) {
        FF_ARCHIVE_PUT(entry, &frame->followers[i].entity->antenna.id);
        FF_ARCHIVE_PUT(entry, &frame->followers[i].rssi_dbm);
    }
    ff_tape_write(tape, kind);
}

static void restore_followers(ff_engine *engine, ff_transmission *frame, ff_archive *entry)
{
    size_t count;
    FF_ARCHIVE(entry, &count);
    for (size_t i = 0; i < count && !entry->overrun; i++) {
        ff_id id;
        ff_follower follower;
        FF_ARCHIVE(entry, &id);
        FF_ARCHIVE(entry, &follower.rssi_dbm);
        if ((follower.entity = ff_engine_find(engine, id)))
            ff_transmission_add_follower(engine, frame, follower);
    }
}

static bool reaches_here(const ff_engine *engine, const ff_transmission *frame)
{
    size_t count = ff_partition_near(&engine->partition, frame->sent.position, frame->level.reach_m,
                                     engine->near_ranks);
    while (count > 0 && engine->near_ranks[count - 1] != engine->transport->rank)
        count--;
    return count > 0 || frame->entity;
}

/* NULL unless this rank has a use for it. */
static ff_transmission *copy_frame(ff_engine *engine, const ff_sent_frame *sent)
{
    ff_transmission *frame = ff_transmission_copy(engine, sent);
    if (!frame)
        return NULL;
    frame->entity = ff_engine_find(engine, sent->frame.source);
    if (reaches_here(engine, frame))
        return frame;
    ff_transmission_free(engine, frame);
    return NULL;
}

static void restore_frame(ff_engine *engine, ff_entry_kind kind, ff_archive *entry)
{
    ff_sent_frame sent;
    FF_ARCHIVE(entry, &sent);
    sent.frame.payload = ff_archive_take(entry, sent.frame.payload_size);
    ff_transmission *frame = sent.frame.payload ? copy_frame(engine, &sent) : NULL;
    if (!frame)
        return;
    if (kind == FF_ENTRY_COMING_FRAME) {
        ff_transmission_expect(engine, frame, FF_EVENT_FRAME_START, sent.frame.start_ns);
        return;
    }
    const bool ends = kind == FF_ENTRY_ENDING_FRAME;
    if (ends)
        restore_followers(engine, frame, entry);
    const struct ff_restored_frame restored = {sent, ends ? frame : NULL};
    if (!ff_engine_allocated(engine, FF_PUSH(&engine->restored, restored)) || !ends)
        ff_transmission_free(engine, frame);
}

static void save_event(void *context, const ff_event *event)
{
    ff_tape_writer *tape = context;
    const ff_event_kind kind = ff_kind_of(event);
    if (kind == FF_EVENT_TIMER && (uint32_t)event->order != FF_SCRIPT_SEQUENCE)
        save_timer(tape, event);
    else if (kind == FF_EVENT_MESSAGE)
        save_message(tape, event);
    else if (kind == FF_EVENT_FRAME_END)
        save_frame(tape, event->subject, FF_ENTRY_ENDING_FRAME);
    else if (kind == FF_EVENT_FRAME_START && ((const ff_transmission *)event->subject)->entity)
        save_frame(tape, event->subject, FF_ENTRY_COMING_FRAME);
}

/* Listeners come first, so that an entity that is restored may stop its own. */
bool ff_engine_save(ff_engine *engine, ff_tape_writer *tape, ff_error *error)
{
    const ff_time now_ns = engine->self.now_ns = engine->pause_ns;
    save_counts(engine, tape);
    ff_listeners_each(&engine->listeners, now_ns, save_listener, tape);
    ff_listeners_each(&engine->movers.listeners, now_ns, save_listener, tape);
    for (size_t i = 0; i < engine->world->populations.count; i++) {
        const ff_local_entities *entities = &engine->populations[i].entities;
        for (size_t place = 0; place < entities->count; place++) {
            ff_engine_select(engine, ff_local_entity_at(entities, place));
            FF_ARCHIVE_PUT(&tape->entry, &engine->self.id);
            archive_entity(engine, &tape->entry);
            ff_tape_write(tape, FF_ENTRY_ENTITY);
        }
    }
    ff_queue_each(&engine->queue, save_event, tape);
    for (uint32_t i = 0; i < engine->emissions.count; i++) {
        put_frame(&tape->entry, FF_RING_AT(&engine->emissions, i));
        ff_tape_write(tape, FF_ENTRY_EMISSION);
    }
    return ff_engine_is_sound(engine, error);
}

bool ff_engine_restore(ff_engine *engine, ff_entry_kind kind, ff_archive *entry, ff_error *error)
{
    if (kind >= FF_ENTRY_COMING_FRAME)
        restore_frame(engine, kind, entry);
    else if (kind != FF_ENTRY_COUNTS)
        restore_for_entity(engine, kind, entry);
    else if (engine->transport->rank == 0)
        restore_counts(engine, entry);
    return ff_engine_is_sound(engine, error);
}

static int by_start(const void *left, const void *right)
{
    const ff_sent_frame *a = left, *b = right;
    return FF_ORDER_BY(FF_COMPARE(a->frame.start_ns, b->frame.start_ns),
                       FF_COMPARE(a->frame.source, b->frame.source),
                       FF_COMPARE(a->sequence, b->sequence));
}

/* Of the copies of one frame: one that has all their followers, or NULL if none is yet to end. */
static ff_transmission *merge_copies(ff_engine *engine, struct ff_restored_frame *copy,
                                     const struct ff_restored_frame *end)
{
    ff_transmission *merged = NULL;
    for (; copy < end; copy++) {
        ff_transmission *frame = copy->ending;
        copy->ending = NULL;
        for (size_t i = 0; merged && frame && i < frame->follower_count; i++)
            ff_transmission_add_follower(engine, merged, frame->followers[i]);
        if (merged && frame)
            ff_transmission_free(engine, frame);
        merged = merged ? merged : frame;
    }
    return merged;
}

/* The air takes each frame as of its start, so that it forgets no more than it did. */
static void put_back(ff_engine *engine, ff_sent_frame sent, ff_transmission *ending)
{
    const ff_time now_ns = engine->self.now_ns, start_ns = sent.frame.start_ns;
    sent.frame.payload_size = 0;
    ff_transmission *frame = ending ? ending : copy_frame(engine, &sent);
    if (!frame)
        return;
    engine->self.now_ns = start_ns;
    const bool on_air = ff_transmission_put_back(engine, frame);
    engine->self.now_ns = now_ns;
    if (on_air && ending &&
        (!frame->sender->catches_up ||
         ff_engine_allocated(engine,
                             FF_RING_PUSH(&engine->live, (struct ff_live_frame){start_ns, frame}))))
        ff_transmission_expect(engine, frame, FF_EVENT_FRAME_END,
                               start_ns + sent.frame.duration_ns);
    else
        ff_transmission_free(engine, frame);
}

bool ff_engine_resume(ff_engine *engine, ff_error *error)
{
    struct ff_restored_frame *frames = engine->restored.items;
    const size_t count = engine->restored.count;
    if (count > 0)
        qsort(frames, count, sizeof *frames, by_start);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && by_start(&frames[first], &frames[end]) == 0)
            end++;
        put_back(engine, frames[first].sent, merge_copies(engine, frames + first, frames + end));
    }
    ff_screen_listeners(engine);
    return ff_engine_is_sound(engine, error);
}
