/* Fetches what coming events will touch. They visit memory in no order, and beyond the caches each
 * link in a chain of pointers costs as much as a whole event. So each link is fetched a few events
 * after the one that leads to it. None of this has any effect on a result. */
#include "engine/transmission.h"

#include "base/prefetch.h"

/* How many events ahead a subject's page is found, and then its lines are fetched. */
enum { PAGES_AHEAD = 32, LINES_AHEAD = 16 };
enum { HALF_LINES = 3 };

/* A fetch waits for its page to be found, but several pages can be looked for at once. */
static void find_pages(ff_queue *queue)
{
    const size_t count = queue->run.count;
    if (queue->unseen + LINES_AHEAD < count)
        return;
    for (queue->unseen = FF_MIN(queue->unseen, count);
         queue->unseen > 0 && queue->unseen + PAGES_AHEAD > count;) {
        const ff_event *event = &queue->run.items[--queue->unseen];
        ff_prefetch(event->subject, 0, 1);
        ff_prefetch(ff_kind_of(event) == FF_EVENT_MESSAGE ? event->data : event->subject, 0, 1);
    }
}

void ff_prefetch_subjects(ff_engine *engine)
{
    find_pages(&engine->queue);
    const ff_event *event = ff_queue_peek(&engine->queue, LINES_AHEAD);
    if (!event)
        return;
    const bool has_message = ff_kind_of(event) == FF_EVENT_MESSAGE;
    ff_prefetch(event->subject, 0, HALF_LINES);
    ff_prefetch(has_message ? event->data : event->subject,
                has_message ? 0 : HALF_LINES * FF_CACHE_LINE, HALF_LINES);
    if (has_message && engine->longest_lines > 0)
        ff_prefetch_rest(engine, event->subject);
}

void ff_prefetch_rest(const ff_engine *engine, const ff_local_entity *entity)
{
    ff_prefetch(entity, (size_t)HALF_LINES * FF_CACHE_LINE, engine->longest_lines - HALF_LINES);
}

/* A bit for each event of this kind whose subject has been fetched, with the next one's lowest. */
static unsigned coming(const ff_queue *queue, ff_event_kind kind)
{
    if (queue->run.count < LINES_AHEAD)
        return 0;
    const ff_event *next = ff_queue_peek(queue, 0);
    unsigned events = 0;
#pragma GCC unroll 16
    for (int i = 0; i < LINES_AHEAD; i++)
        events |= (unsigned)(ff_kind_of(next - i) == kind) << i;
    return events;
}

static const ff_transmission *take_first(const ff_queue *queue, unsigned *events)
{
    if (!*events)
        return NULL;
    const ff_event *event = ff_queue_peek(queue, (size_t)__builtin_ctz(*events));
    *events &= *events - 1;
    return event->subject;
}

void ff_prefetch_starts(const ff_engine *engine)
{
    unsigned events = coming(&engine->queue, FF_EVENT_FRAME_START);
    const ff_transmission *frame = take_first(&engine->queue, &events);
    if (!frame)
        return;
    ff_air_prefetch_add(frame->band, frame->sent.position, frame->level.reach_m);
    if (frame->sent.addressee == FF_ALL_LISTENERS)
        ff_listeners_prefetch(&engine->listeners, ff_tuning_of(frame), frame->sent.position,
                              frame->level.reach_m);
}

void ff_prefetch_ends(const ff_engine *engine)
{
    unsigned events = coming(&engine->queue, FF_EVENT_FRAME_END);
    const ff_transmission *frame = take_first(&engine->queue, &events);
    for (size_t i = 0; frame && i < frame->follower_count; i++)
        ff_air_prefetch_signals(&engine->air, frame->band, &frame->followers[i].entity->antenna,
                                frame->sent.frame.start_ns);
    frame = take_first(&engine->queue, &events);
    for (size_t i = 0; frame && i < frame->follower_count; i++)
        ff_air_prefetch_log(frame->band, &frame->followers[i].entity->antenna);
    frame = take_first(&engine->queue, &events);
    for (size_t i = 0; frame && i < frame->follower_count; i++)
        ff_prefetch(frame->followers[i].entity, 0, 2);
}
