#include "engine/queue.h"

#include "base/prefetch.h"

#include <farfield/maths.h>

#include <stdlib.h>

enum {
    DIGIT_BITS = 6,
    FINEST_BITS = 64 - DIGIT_BITS * FF_QUEUE_LEVELS, /* a bucket of level 0 spans about 1 us */
    CHUNK_EVENTS = 32,
    LONGEST_RUN = 512, /* unless the bucket is of level 0 */
    USUAL_RUN = 192,
    FULLEST_BIN = 24,
    USUAL_HEAP = 256,
    SHALLOW = 12,
};

/* All of a bucket's chunks are full but the newest. */
typedef struct ff_chunk {
    struct ff_chunk *older;
    ff_event events[CHUNK_EVENTS];
} chunk;

typedef struct ff_slot bucket;

void ff_queue_free(ff_queue *queue)
{
    free(queue->run.items);
    free(queue->heap.items);
    ff_arena_free(&queue->chunks);
}

static uint64_t key_of(const ff_event *event)
{
    return (uint64_t)event->time_ns ^ UINT64_C(1) << 63;
}

static inline bool heap_push(ff_queue *queue, const ff_event *event)
{
    if (!FF_RESERVE(&queue->heap, 1))
        return false;
    ff_event *heap = queue->heap.items;
    size_t at = queue->heap.count++;
    for (; at > 0 && ff_event_precedes(event, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = *event;
    return true;
}

void ff_queue_mend_heap(ff_queue *queue)
{
    ff_event *heap = queue->heap.items;
    const size_t count = queue->heap.count;
    const ff_event *last = &heap[count];
    size_t at = 0;
    for (size_t child = 1; child < count; child = 2 * at + 1) {
        child += ff_event_precedes(&heap[child + 1], &heap[child]); /* at worst `last` itself */
        if (!ff_event_precedes(&heap[child], last))
            break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = *last;
}

static bool add_chunk(ff_queue *queue, bucket *home)
{
    chunk *added = queue->spare ? queue->spare : ff_arena_alloc(&queue->chunks, 1, sizeof *added);
    if (!added)
        return false;
    queue->spare = added->older;
    added->older = home->newest;
    home->newest = added;
    return true;
}

static inline bool wheel_push(ff_queue *queue, const ff_event *event)
{
    const uint64_t key = key_of(event);
    const uint64_t differing = (key ^ queue->origin) >> FINEST_BITS | 1;
    const unsigned level = (63 - (unsigned)__builtin_clzll(differing)) / DIGIT_BITS;
    const uint64_t slot = key >> (FINEST_BITS + level * DIGIT_BITS) & (FF_QUEUE_SLOTS - 1);

    bucket *home = &queue->buckets[level][slot];
    if (home->count % CHUNK_EVENTS == 0 && !add_chunk(queue, home))
        return false;
    queue->occupied[level] |= UINT64_C(1) << slot;
    home->newest->events[home->count++ % CHUNK_EVENTS] = *event;
    return true;
}

static inline bool place(ff_queue *queue, const ff_event *event)
{
    return key_of(event) <= queue->near_until ? heap_push(queue, event) : wheel_push(queue, event);
}

/* A bucket that was small when it came due may span hours, and fill up afterwards. Hands all but
 * its first microsecond back to the wheel. */
__attribute__((noinline)) static bool thin_out(ff_queue *queue)
{
    queue->origin = FF_MAX(queue->origin, key_of(ff_queue_first_near(queue)));
    queue->near_until = queue->origin | ((UINT64_C(1) << FINEST_BITS) - 1);
    const size_t in_heap = queue->heap.count, in_run = queue->run.count;
    queue->heap.count = queue->run.count = 0;
    bool placed = true;
    for (size_t i = 0; i < in_heap + in_run; i++) {
        const ff_event event = i < in_heap ? queue->heap.items[i] : queue->run.items[i - in_heap];
        placed &= place(queue, &event);
    }
    queue->crowd = queue->heap.count;
    return placed;
}

__attribute__((noinline)) static bool push_deep(ff_queue *queue, ff_time time_ns, uint64_t order,
                                                void *subject, uint64_t tag)
{
    if (queue->heap.count >= 2 * queue->crowd + USUAL_HEAP && !thin_out(queue))
        return false;
    return place(queue, &(ff_event){time_ns, order, subject, {tag}});
}

/* An event that is among the next few joins the run, which is quicker than the heap. */
bool ff_queue_push(ff_queue *queue, ff_time time_ns, uint64_t order, void *subject, uint64_t tag)
{
    const ff_event event = {time_ns, order, subject, {tag}};
    const ff_event *deepest = ff_queue_peek(queue, SHALLOW);
    if (!deepest || time_ns >= deepest->time_ns || queue->run.count == queue->run.capacity)
        return push_deep(queue, time_ns, order, subject, tag);
    ff_event *at = &queue->run.items[queue->run.count++];
    for (; ff_event_precedes(at - 1, &event); at--)
        at[0] = at[-1];
    *at = event;
    return true;
}

static size_t newest_count(bucket full)
{
    return (full.count - 1) % CHUNK_EVENTS + 1;
}

void ff_queue_each(const ff_queue *queue, void (*visit)(void *context, const ff_event *event),
                   void *context)
{
    for (size_t i = 0; i < queue->run.count; i++)
        visit(context, &queue->run.items[i]);
    for (size_t i = 0; i < queue->heap.count; i++)
        visit(context, &queue->heap.items[i]);
    for (size_t i = 0; i < (size_t)FF_QUEUE_LEVELS * FF_QUEUE_SLOTS; i++) {
        const bucket each = queue->buckets[i / FF_QUEUE_SLOTS][i % FF_QUEUE_SLOTS];
        size_t count = newest_count(each);
        for (const chunk *at = each.newest; at; at = at->older, count = CHUNK_EVENTS) {
            for (size_t j = 0; j < count; j++)
                visit(context, &at->events[j]);
        }
    }
}

/* Returns the next. */
static chunk *recycle(ff_queue *queue, chunk *emptied)
{
    chunk *older = emptied->older;
    emptied->older = queue->spare;
    queue->spare = emptied;
    return older;
}

static void fetch_chunk(const chunk *coming)
{
    if (coming)
        ff_prefetch(coming, 0, sizeof *coming / FF_CACHE_LINE + 1);
}

static void spread(ff_queue *queue, bucket due)
{
    size_t count = newest_count(due);
    for (chunk *at = due.newest; at; at = recycle(queue, at), count = CHUNK_EVENTS) {
        fetch_chunk(at->older);
        for (size_t i = 0; i < count; i++)
            queue->out_of_memory |= !wheel_push(queue, &at->events[i]);
    }
}

static int compare_backwards(const void *a, const void *b)
{
    return ff_event_precedes(b, a) ? -1 : ff_event_precedes(a, b);
}

/* For events that are nearly in order. */
static void insertion_sort(ff_event *run, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        if (!ff_event_precedes(&run[i - 1], &run[i]))
            continue;
        const ff_event event = run[i];
        size_t at = i;
        for (; at > 0 && ff_event_precedes(&run[at - 1], &event); at--)
            run[at] = run[at - 1];
        run[at] = event;
    }
}

/* A counting sort by time, over at least two bins an event, leaves little to be compared. */
static void sort_into(ff_event *run, ff_queue *queue, bucket due, unsigned span_bits)
{
    const size_t binned = FF_MIN(due.count, LONGEST_RUN);
    const unsigned bin_bits = 64 - (unsigned)__builtin_clzll(2 * binned - 1);
    const unsigned shift = span_bits - bin_bits;
    const size_t bins = (size_t)1 << bin_bits;
    uint32_t ends[2 * LONGEST_RUN];
    memset(ends, 0, bins * sizeof *ends);

    size_t count = newest_count(due);
    for (const chunk *at = due.newest; at; at = at->older, count = CHUNK_EVENTS) {
        fetch_chunk(at->older);
        for (size_t i = 0; i < count; i++)
            ends[~key_of(&at->events[i]) >> shift & (bins - 1)]++;
    }
    uint32_t fullest = 0, total = 0;
    for (size_t bin = 0; bin < bins; bin++) {
        fullest = FF_MAX(fullest, ends[bin]);
        ends[bin] = total += ends[bin];
    }
    count = newest_count(due);
    for (chunk *at = due.newest; at; at = recycle(queue, at), count = CHUNK_EVENTS) {
        for (size_t i = 0; i < count; i++)
            run[--ends[~key_of(&at->events[i]) >> shift & (bins - 1)]] = at->events[i];
    }
    if (fullest > FULLEST_BIN)
        qsort(run, due.count, sizeof *run, compare_backwards);
    else
        insertion_sort(run, due.count);
}

static unsigned span_bits_of(unsigned level)
{
    return FINEST_BITS + level * DIGIT_BITS;
}

static bucket *first_bucket(ff_queue *queue, unsigned level, uint64_t occupied)
{
    return &queue->buckets[level][__builtin_ctzll(occupied)];
}

static bucket take_bucket(ff_queue *queue, unsigned level)
{
    bucket *first = first_bucket(queue, level, queue->occupied[level]);
    const bucket due = *first;
    *first = (bucket){0};
    queue->occupied[level] &= queue->occupied[level] - 1;
    return due;
}

/* Of the level's first bucket, and as many more as keep it short. */
static void make_run(ff_queue *queue, unsigned level)
{
    size_t count = 0;
    for (uint64_t rest = queue->occupied[level]; rest; rest &= rest - 1) {
        const size_t more = first_bucket(queue, level, rest)->count;
        if (count > 0 && count + more > USUAL_RUN)
            break;
        count += more;
    }
    if (!FF_RESERVE(&queue->run, count + SHALLOW)) {
        queue->out_of_memory = true;
        return;
    }
    const unsigned span_bits = span_bits_of(level);
    for (queue->run.count = queue->unseen = count; count > 0;) {
        const bucket due = take_bucket(queue, level);
        queue->near_until = key_of(due.newest->events) | ((UINT64_C(1) << span_bits) - 1);
        count -= due.count;
        sort_into(queue->run.items + count, queue, due, span_bits);
    }
}

void ff_queue_turn_wheel(ff_queue *queue)
{
    for (unsigned level = 0; level < FF_QUEUE_LEVELS;) {
        if (!queue->occupied[level]) {
            level++;
            continue;
        }
        const bucket *first = first_bucket(queue, level, queue->occupied[level]);
        queue->origin = key_of(first->newest->events) >> span_bits_of(level) << span_bits_of(level);
        queue->crowd = 0;
        if (level == 0 || first->count <= LONGEST_RUN) {
            make_run(queue, level);
            return;
        }
        spread(queue, take_bucket(queue, level));
        level = 0;
    }
}
