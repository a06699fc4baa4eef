/* The main loop: starting the entities, the sync windows, and finishing. */
#include "engine/state.h"

#include "base/clock.h"

#include <xxhash.h>

/* A lone rank needs no sync windows. It returns to its caller after this many events instead. */
enum { EVENTS_PER_STEP = 16384 };

/* The engine that is calling models on this thread. A signal handler can find it in no other way.
 */
static _Thread_local const ff_engine *calling;

ff_phrase ff_engine_current_call(void)
{
    return calling && calling->entity ? ff_engine_caller(calling) : (ff_phrase){0};
}

bool ff_engine_is_sound(ff_engine *engine, ff_error *error)
{
    calling = NULL;
    ff_engine_allocated(engine, !engine->queue.out_of_memory);
    if (engine->failed)
        *error = engine->failure;
    return !engine->failed;
}

/* The wall clock is read only around controllers, whose time is reported. */
static ff_time start_timing(const ff_local_population *population)
{
    return population->placed ? 0 : ff_wall_clock_ns();
}

static ff_time stop_timing(ff_engine *engine, ff_time started_ns)
{
    const ff_time taken_ns = started_ns ? ff_wall_clock_ns() - started_ns : 0;
    engine->counts.controller_wall_ns += taken_ns;
    return taken_ns;
}

static void call_entity(ff_engine *engine, const ff_event *event)
{
    const ff_model *model = ff_engine_select(engine, event->subject);
    const ff_time started_ns = start_timing(engine->population);
    if (ff_kind_of(event) == FF_EVENT_MESSAGE)
        ff_message_deliver(engine, event);
    else if (model->timer && event->time_ns < engine->self.end_ns)
        model->timer(&engine->self, event->tag);
    const ff_time taken_ns = stop_timing(engine, started_ns);
    if (taken_ns > engine->counts.longest_decision_ns)
        engine->counts.longest_decision_ns = taken_ns;
}

static void run_events(ff_engine *engine, ff_time until_ns, int64_t most)
{
    ff_event event;
    int64_t count = 0;
    calling = engine;
    for (; count < most && !engine->failed && ff_queue_pop(&engine->queue, until_ns, &event);
         count++) {
        if (engine->prefetches_subjects)
            ff_prefetch_subjects(engine);
        engine->self.now_ns = event.time_ns;
        const ff_event_kind kind = ff_kind_of(&event);
        if (kind == FF_EVENT_FRAME_START)
            ff_transmission_start(engine, event.subject);
        else if (kind == FF_EVENT_FRAME_END)
            ff_transmission_end(engine, event.subject);
        else
            call_entity(engine, &event);
    }
    engine->counts.events += count;
}

void ff_engine_refuse(ff_engine *engine, const char *what, ff_id entity)
{
    if (!engine->failed)
        engine->failed = !ff_fail(&engine->failure, FF_FAILURE,
                                  "received %s entity %u that makes no sense here: do all ranks "
                                  "read the same scenario?",
                                  what, entity);
}

bool ff_engine_admit(void *context, const ff_batch *batch, ff_error *error)
{
    ff_engine *engine = context;
    for (size_t i = 0; i < batch->frames.count; i++)
        ff_transmission_admit(engine, &batch->frames.items[i]);
    for (size_t i = 0; i < batch->messages.count; i++)
        ff_message_admit(engine, &batch->messages.items[i]);
    return ff_engine_is_sound(engine, error);
}

bool ff_engine_start(ff_engine *engine, ff_error *error)
{
    ff_time first_ns = 0;
    calling = engine;
    for (size_t i = 0; i < engine->world->populations.count; i++) {
        const ff_local_population *population = &engine->populations[i];
        const ff_time started_ns = start_timing(population);
        engine->self.now_ns = -population->lookahead_ns;
        first_ns = FF_MIN(first_ns, engine->self.now_ns);
        for (size_t place = 0; population->model->start && place < population->entities.count;
             place++)
            ff_engine_select(engine, ff_visit_in_turn(&population->entities, place))
                ->start(&engine->self);
        stop_timing(engine, started_ns);
    }
    engine->self.now_ns = first_ns;
    ff_screen_listeners(engine);
    return ff_engine_is_sound(engine, error);
}

bool ff_engine_agree(ff_engine *engine, ff_vote *vote, ff_error *error)
{
    const ff_event *first = ff_queue_first(&engine->queue);
    vote->earliest_ns = first ? first->time_ns : FF_NEVER;
    vote->sync_flags |= engine->has_output ? FF_SYNC_HAS_OUTPUT : 0;
    engine->has_output = false;
    const bool agreed = ff_exchange_run(&engine->exchange, vote, error);
    /* A frame from the past is due now. */
    vote->earliest_ns = FF_MAX(vote->earliest_ns, engine->self.now_ns);
    return agreed;
}

static ff_time sync_window_end_ns(const ff_engine *engine, const ff_vote *vote)
{
    const uint32_t holding = FF_SYNC_HOLD | FF_SYNC_HAS_OUTPUT;
    if ((vote->sync_flags & holding) == holding)
        return engine->self.now_ns;
    const ff_time longest_ns =
        vote->sync_flags & FF_SYNC_BRIEF ? FF_BRIEF_SYNC_WINDOW_NS : FF_NEVER;
    const ff_time span_ns = FF_MIN(engine->world->lookahead_ns, longest_ns);
    const ff_time end_ns = FF_MIN(vote->earliest_ns, engine->pause_ns - span_ns) + span_ns;
    return vote->sync_flags & FF_SYNC_PACED ? FF_MIN(end_ns, vote->horizon_ns) : end_ns;
}

bool ff_engine_advance(ff_engine *engine, const ff_vote *vote, ff_error *error)
{
    engine->outputs.count = 0;
    if (ff_vote_ends_run(vote))
        return ff_engine_is_sound(engine, error);
    engine->counts.sync_windows++;
    if (engine->transport->ranks == 1 && !(vote->sync_flags & FF_SYNC_PACED)) {
        run_events(engine, engine->pause_ns, EVENTS_PER_STEP);
    } else {
        const ff_time until_ns = sync_window_end_ns(engine, vote);
        run_events(engine, until_ns, INT64_MAX);
        engine->self.now_ns = FF_MAX(engine->self.now_ns, until_ns);
    }
    return ff_engine_is_sound(engine, error);
}

ff_time ff_engine_now_ns(const ff_engine *engine)
{
    return engine->self.now_ns;
}

void ff_engine_pause_at(ff_engine *engine, ff_time time_ns)
{
    engine->pause_ns = time_ns;
}

void ff_engine_cut_short(ff_engine *engine, ff_time end_ns)
{
    engine->self.end_ns = FF_MIN(engine->self.end_ns, FF_MAX(engine->self.now_ns, end_ns));
}

bool ff_engine_drain(ff_engine *engine, ff_error *error)
{
    run_events(engine, FF_NEVER, INT64_MAX);
    return ff_engine_is_sound(engine, error);
}

ff_time ff_engine_end_ns(const ff_engine *engine)
{
    return engine->self.end_ns;
}

ff_time ff_engine_settled_ns(const ff_engine *engine)
{
    return ff_air_settled_ns(&engine->air, engine->self.now_ns);
}

static void finish_entity(ff_engine *engine, ff_local_entity *entity)
{
    const ff_model *model = ff_engine_select(engine, entity);
    const ff_column *names =
        engine->world->networks.items[engine->population->network].type->columns;
    double columns[FF_MAX_COLUMNS];
    for (size_t i = 0; names && names[i].name; i++)
        columns[i] = NAN;
    if (model->finish)
        model->finish(&engine->self, columns);
    if (engine->population->moves)
        ff_engine_move(engine, &entity->antenna, 0);
    if (engine->population->placed)
        engine->counts.layout_digest +=
            XXH3_64bits_withSeed(&entity->antenna.position, sizeof(ff_position), engine->self.id);

    const ff_observer *observer = &engine->observer;
    if (observer->finished && engine->population->placed &&
        !observer->finished(observer->context, &engine->self, entity->antenna.position, columns,
                            &engine->failure))
        engine->failed = true;
}

bool ff_engine_finish(ff_engine *engine, ff_id end, ff_error *error)
{
    engine->self.now_ns = engine->self.end_ns;
    engine->finishing = true;
    calling = engine;
    while (engine->finishing_population < engine->world->populations.count && !engine->failed) {
        const ff_local_entities *entities =
            &engine->populations[engine->finishing_population].entities;
        if (engine->finishing_place == entities->count) {
            engine->finishing_population++;
            engine->finishing_place = 0;
            continue;
        }
        ff_local_entity *entity = ff_visit_in_turn(entities, engine->finishing_place);
        if (entity->antenna.id >= end)
            break;
        finish_entity(engine, entity);
        engine->finishing_place++;
    }
    return ff_engine_is_sound(engine, error);
}

ff_engine_counts ff_engine_count(const ff_engine *engine)
{
    ff_engine_counts counts = engine->counts;
    counts.traffic = engine->exchange.traffic;
    return counts;
}

ff_radio_counts ff_engine_count_radio(const ff_engine *engine, size_t network)
{
    return engine->radio_counts[network];
}
