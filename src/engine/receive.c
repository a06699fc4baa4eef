/* What radios hear: frames, as they start and end. */
#include "engine/transmission.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

__attribute__((flatten)) static uint64_t hash_frame(const ff_frame *frame)
{
    _Static_assert(offsetof(ff_frame, payload) == 48, "the hashed fields must have no padding");
    const uint64_t header = XXH3_64bits(frame, offsetof(ff_frame, payload));
    return XXH3_64bits_withSeed(frame->payload, frame->payload_size, header);
}

static ff_time end_of(const ff_frame *frame)
{
    return frame->start_ns + frame->duration_ns;
}

/* Where a screen may stand in for the radios that a frame is too weak for, the digest has only
 * their number. */
static uint64_t weak_hash(const ff_transmission *frame)
{
    return frame->hash * UINT64_C(0x9e3779b97f4a7c15) >> 1;
}

__attribute__((noinline)) static void log_verdict(ff_engine *engine, const ff_reception *reception,
                                                  ff_outcome outcome)
{
    const ff_frame_logger *logger = &engine->logger;
    if (!logger->filter->brief && ff_log_spans(logger->filter, reception->frame->start_ns))
        logger->decided(logger->context, &engine->self, reception, outcome,
                        engine->ending ? ff_interferers(&engine->self) : (ff_signals){0});
}

static inline void record(ff_engine *engine, const ff_transmission *frame,
                          const ff_reception *reception, ff_outcome outcome)
{
    if (outcome == FF_IGNORED)
        return;
    if (outcome < 0 || (int)outcome >= FF_OUTCOMES) {
        ff_abort(&engine->self, "gave a frame no valid outcome");
        return;
    }
    const uint64_t verdict[] = {frame->hash, (uint64_t)engine->self.id << 8 | (uint64_t)outcome};
    const bool counted =
        outcome == FF_UNDER_SENSITIVITY && frame->sender->screened && !engine->ending;
    engine->counts.digest += counted ? weak_hash(frame) : XXH3_64bits(verdict, sizeof verdict);
    engine->population->counts->outcomes[outcome]++;

    const ff_observer *observer = &engine->observer;
    if (observer->decided &&
        !observer->decided(observer->context, &engine->self, reception, outcome, &engine->failure))
        engine->failed = true;
    if (engine->self.logging &&
        (frame->logged || ff_log_has(engine->logger.filter, engine->self.id)))
        log_verdict(engine, reception, outcome);
}

/* Its room doubles each time that it fills. */
__attribute__((noinline)) static bool grow_followers(ff_engine *engine, ff_transmission *frame)
{
    const size_t size = frame->follower_room * sizeof *frame->followers;
    ff_follower *more = ff_pool_take(&engine->pool, 2 * size);
    if (!ff_engine_allocated(engine, more))
        return false;
    memcpy(more, frame->followers, size);
    ff_transmission_free_followers(engine, frame);
    frame->followers = more;
    frame->follower_room *= 2;
    return true;
}

static inline void add_follower(ff_engine *engine, ff_transmission *frame, ff_follower added)
{
    if (frame->follower_count < frame->follower_room || grow_followers(engine, frame))
        frame->followers[frame->follower_count++] = added;
}

FF_KERNEL void offer(ff_engine *engine, ff_transmission *frame, ff_antenna *antenna,
                     double rssi_dbm)
{
    const ff_reception reception = {&frame->sent.frame, rssi_dbm};
    ff_local_entity *entity = (ff_local_entity *)antenna;
    const ff_model *model = ff_engine_select(engine, entity);
    const ff_outcome outcome =
        model->frame_start ? model->frame_start(&engine->self, &reception) : FF_FOLLOW;
    if (outcome == FF_FOLLOW)
        add_follower(engine, frame, (ff_follower){entity, rssi_dbm});
    else
        record(engine, frame, &reception, outcome);
}

/* To those of up to FF_LINK_BATCH antennas at which it is above the floor. `from` is the air's. */
FF_KERNEL void offer_to(ff_engine *engine, ff_transmission *frame, const ff_position *from,
                        ff_antenna *const *antennas, size_t count)
{
    const ff_sent_frame *sent = &frame->sent;
    ff_radio_link links[FF_LINK_BATCH];
    for (size_t i = 0; i < count; i++) {
        links[i] = (ff_radio_link){
            .from = from,
            .to = &antennas[i]->position,
            .sender = sent->frame.source,
            .receiver = antennas[i]->id,
            .carrier = &frame->band->carrier,
            .time_ns = sent->frame.start_ns,
            .distance_m2 = ff_squared_distance_m2(antennas[i]->position, sent->position),
            .power = sent->frame.power_dbm,
        };
    }
    ff_apply_link_gains(&engine->propagation, FF_WHOLE_GAIN, frame->sender->floor_dbm, links,
                        count);
    for (size_t i = 0; i < count; i++) {
        if (ff_is_above_floor(&links[i]) && links[i].receiver != links[i].sender)
            offer(engine, frame, antennas[i], links[i].power);
    }
}

/* Without the loops of a batch. */
static void offer_to_one(ff_engine *engine, ff_transmission *frame, const ff_position *from,
                         ff_antenna *antenna)
{
    offer_to(engine, frame, from, &antenna, 1);
}

static void offer_to_addressee(ff_engine *engine, ff_transmission *frame, const ff_position *from)
{
    ff_local_entity *addressee = ff_engine_find(engine, frame->sent.addressee);
    if (addressee && engine->populations[addressee->population].moves)
        ff_engine_move(engine, &addressee->antenna, engine->self.now_ns);
    if (addressee)
        offer_to_one(engine, frame, from, &addressee->antenna);
}

/* Down to the floor of the frame's own network. */
static double reach_of(const ff_engine *engine, const ff_transmission *frame)
{
    const ff_local_population *sender = frame->sender;
    if (sender->floor_dbm == engine->world->lowest_floor_dbm)
        return frame->level.reach_m;
    const double budget_db = frame->sent.frame.power_dbm + sender->best_gain_db - sender->floor_dbm;
    return ff_reach_m(&engine->propagation, &frame->band->carrier, budget_db,
                      frame->sent.position.z_m);
}

static void offer_to_found(ff_engine *engine, ff_transmission *frame, const ff_position *from,
                           const ff_listeners *listeners)
{
    const size_t count = listeners->found.count;
    if (count == 1)
        offer_to_one(engine, frame, from, listeners->found.items[0]);
    for (size_t done = 0; count > 1 && done < count; done += FF_LINK_BATCH)
        offer_to(engine, frame, from, listeners->found.items + done,
                 FF_MIN(count - done, FF_LINK_BATCH));
}

static void add_found(void *listeners, const ff_position *radio)
{
    ff_listeners *all = listeners;
    all->found.items[all->found.count++] = (ff_antenna *)radio;
}

/* Adds them to `listeners.found`, but for those that the frame is surely too weak for. */
static bool find_steady(ff_engine *engine, const ff_steady_listeners *steady,
                        const ff_transmission *frame, const ff_position *from)
{
    const ff_frame *sent = &frame->sent.frame;
    const ff_network *network = frame->sender->screened;
    if (!FF_RESERVE(&engine->listeners.found, steady->radios.count))
        return false;
    if (!steady->screen) {
        for (size_t i = 0; i < steady->radios.count; i++)
            add_found(&engine->listeners, steady->radios.items[i]);
        return true;
    }
    const bool logged = (frame->logged || steady->logged) && !engine->logger.filter->brief;
    const ff_screening query = {from,
                                &frame->band->carrier,
                                engine->propagation.fading.model != FF_NO_FADING,
                                sent->power_dbm,
                                reach_of(engine, frame),
                                logged || engine->observer.decided
                                    ? -INFINITY
                                    : network->least_dbm(ff_context_of(network), sent)};
    const size_t weak = ff_screen_sift(steady->screen, &query, add_found, &engine->listeners);
    frame->sender->counts->outcomes[FF_UNDER_SENSITIVITY] += (int64_t)weak;
    engine->counts.digest += weak * weak_hash(frame);
    return true;
}

static void leave_out(ff_listeners *listeners, ff_id id)
{
    for (size_t i = 0; i < listeners->found.count; i++) {
        if (listeners->found.items[i]->id == id)
            listeners->found.items[i] = listeners->found.items[--listeners->found.count];
    }
}

/* But for its addressee. */
static bool offer_to_movers(ff_engine *engine, ff_transmission *frame, const ff_position *from,
                            ff_listening_key tuning)
{
    if (!ff_movers_find(engine, tuning, *from, reach_of(engine, frame)))
        return false;
    leave_out(&engine->movers.listeners, frame->sent.addressee);
    offer_to_found(engine, frame, from, &engine->movers.listeners);
    return true;
}

static bool offer_to_listeners(ff_engine *engine, ff_transmission *frame, const ff_position *from)
{
    const ff_steady_listeners *steady =
        ff_steady_for(engine, frame->sender->network, frame->sent.frame.waveform);
    ff_listeners_pick(&engine->listeners, engine->self.now_ns);
    if (steady && !find_steady(engine, steady, frame, from))
        return false;
    offer_to_found(engine, frame, from, &engine->listeners);
    return engine->movers.slack_m == 0 || offer_to_movers(engine, frame, from, ff_tuning_of(frame));
}

/* The air keeps too little of a frame for a checkpoint. */
__attribute__((noinline)) static bool remember_emission(ff_engine *engine, ff_sent_frame sent)
{
    while (engine->emissions.count > engine->air.next - engine->air.oldest)
        (void)FF_RING_POP(&engine->emissions);
    sent.frame.payload = NULL;
    sent.frame.payload_size = 0;
    return FF_RING_PUSH(&engine->emissions, sent);
}

/* The air's copy of the sender's position, or NULL when memory runs out. */
FF_KERNEL const ff_position *put_on_air(ff_engine *engine, ff_transmission *frame)
{
    const ff_sent_frame *sent = &frame->sent;
    frame->number = engine->air.next;
    if (engine->world->saving && !remember_emission(engine, *sent))
        return NULL;
    const ff_position *from = ff_air_add(&engine->air, frame->band, &sent->frame, &frame->level,
                                         sent->position, engine->self.now_ns);
    if (!from || !engine->propagation.detailed)
        return from;
    const ff_world *world = engine->world;
    ff_site *site = ff_site_at(from);
    if (frame->entity && !frame->sender->moves)
        *site = *ff_site_at(&frame->entity->antenna.position);
    else
        ff_site_of(world, &world->populations.items[frame->sender - engine->populations],
                   sent->frame.source - frame->sender->first, *from, site);
    if (engine->propagation.fading.model != FF_NO_FADING)
        site->fade = ff_fading_draw(engine->propagation.seed, site->key, sent->frame.start_ns,
                                    sent->frame.frequency_hz);
    return from;
}

bool ff_transmission_put_back(ff_engine *engine, ff_transmission *frame)
{
    frame->hash = hash_frame(&frame->sent.frame);
    return ff_engine_allocated(engine, put_on_air(engine, frame));
}

/* The place in `live` of the first frame that starts at a time or later. */
static uint32_t first_live(const ff_engine *engine, ff_time start_ns)
{
    uint32_t low = 0;
    for (uint32_t high = engine->live.count; low < high;) {
        const uint32_t middle = (low + high) / 2;
        if (FF_RING_AT(&engine->live, middle).start_ns < start_ns)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct ff_live_frame *find_live(const ff_engine *engine, ff_time start_ns, ff_id source,
                                       int64_t frequency_hz)
{
    for (uint32_t i = first_live(engine, start_ns); i < engine->live.count; i++) {
        struct ff_live_frame *live = &FF_RING_AT(&engine->live, i);
        const ff_frame *sent = live->frame ? &live->frame->sent.frame : NULL;
        if (live->start_ns > start_ns)
            break;
        if (sent && sent->source == source && sent->frequency_hz == frequency_hz)
            return live;
    }
    return NULL;
}

static void end_life(ff_engine *engine, const ff_transmission *frame)
{
    for (uint32_t i = first_live(engine, frame->sent.frame.start_ns); i < engine->live.count; i++) {
        if (FF_RING_AT(&engine->live, i).frame == frame) {
            FF_RING_AT(&engine->live, i).frame = NULL;
            break;
        }
    }
    while (engine->live.count > 0 && !FF_RING_AT(&engine->live, 0).frame)
        (void)FF_RING_POP(&engine->live);
}

/* To its addressee, and to radios that overhear. */
static bool offer_addressed(ff_engine *engine, ff_transmission *frame, const ff_position *from)
{
    offer_to_addressee(engine, frame, from);
    if (!engine->overheard)
        return true;
    const ff_listening_key tuning = ff_overhearing(ff_tuning_of(frame));
    if (!ff_listeners_gather(&engine->listeners, tuning, frame->sent.position,
                             reach_of(engine, frame), engine->self.now_ns))
        return false;
    ff_listeners_pick(&engine->listeners, engine->self.now_ns);
    leave_out(&engine->listeners, frame->sent.addressee);
    offer_to_found(engine, frame, from, &engine->listeners);
    return engine->movers.slack_m == 0 || offer_to_movers(engine, frame, from, tuning);
}

static void remember_sender(ff_engine *engine, const ff_transmission *frame)
{
    engine->last_sender_id = frame->sent.frame.source;
    engine->last_sender = frame->entity;
}

void ff_transmission_start(ff_engine *engine, ff_transmission *frame)
{
    const ff_frame *sent = &frame->sent.frame;
    const ff_time now_ns = engine->self.now_ns;
    const bool to_all = frame->sent.addressee == FF_ALL_LISTENERS;
    const bool gathered =
        !to_all || ff_listeners_gather(&engine->listeners, ff_tuning_of(frame),
                                       frame->sent.position, reach_of(engine, frame), now_ns);
    if (engine->prefetches_channel)
        ff_prefetch_starts(engine);
    remember_sender(engine, frame);
    frame->hash = hash_frame(sent);
    engine->counts.digest += frame->entity ? frame->hash : 0;
    const ff_position *from = gathered ? put_on_air(engine, frame) : NULL;
    const bool started = from && (to_all ? offer_to_listeners(engine, frame, from)
                                         : offer_addressed(engine, frame, from));
    const bool lives = frame->sender->catches_up && sent->start_ns == now_ns;
    if (ff_engine_allocated(
            engine, started && (!lives || FF_RING_PUSH(&engine->live,
                                                       (struct ff_live_frame){now_ns, frame}))) &&
        (frame->follower_count > 0 || lives))
        ff_transmission_schedule(engine, frame, FF_EVENT_FRAME_END, FF_MAX(end_of(sent), now_ns));
    else
        ff_transmission_free(engine, frame);
}

void ff_transmission_end(ff_engine *engine, ff_transmission *frame)
{
    remember_sender(engine, frame);
    if (engine->prefetches_channel)
        ff_prefetch_ends(engine);
    if (frame->sender->catches_up)
        end_life(engine, frame);
    engine->ending = frame;
    for (size_t i = 0; i < frame->follower_count; i++) {
        const ff_reception reception = {&frame->sent.frame, frame->followers[i].rssi_dbm};
        const ff_model *model = ff_engine_select(engine, frame->followers[i].entity);
        if (model->frame_end)
            record(engine, frame, &reception, model->frame_end(&engine->self, &reception));
    }
    engine->ending = NULL;
    ff_transmission_free(engine, frame);
}

void ff_transmission_add_follower(ff_engine *engine, ff_transmission *frame, ff_follower added)
{
    for (size_t i = 0; i < frame->follower_count; i++)
        if (frame->followers[i].entity == added.entity)
            return;
    add_follower(engine, frame, added);
}

/* `frame_start` may search the air, so the signals are copied first. */
void ff_catch_up(ff_entity *self, uint32_t waveform, int64_t frequency_hz, uint32_t bandwidth_hz)
{
    enum { MOST = 16 };
    ff_engine *engine = ff_engine_of(self);
    const ff_local_population *population = engine->population;
    if (!population->catches_up)
        ff_abort(self, "called ff_catch_up, but its network does not declare `catches_up`");
    if (engine->failed || !ff_may_tune(self) || engine->live.count == 0)
        return;
    const ff_signals signals = ff_sense(self, frequency_hz, bandwidth_hz);
    struct {
        ff_transmission *frame;
        double rssi_dbm;
    } found[MOST];
    size_t count = 0;
    for (size_t i = signals.count; i-- > 0 && count < MOST;) {
        const ff_signal *signal = &signals.items[i];
        const struct ff_live_frame *live =
            signal->waveform == waveform && signal->frequency_hz == frequency_hz
                ? find_live(engine, signal->start_ns, signal->source, frequency_hz)
                : NULL;
        if (live && live->frame->sender->network == population->network &&
            (live->frame->sent.addressee == FF_ALL_LISTENERS ||
             live->frame->sent.addressee == self->id)) {
            found[count].frame = live->frame;
            found[count++].rssi_dbm = ff_to_db(signal->power_mw);
        }
    }

    const ff_entity caller = *self;
    ff_local_entity *entity = engine->entity;
    while (count-- > 0) {
        const ff_reception reception = {&found[count].frame->sent.frame, found[count].rssi_dbm};
        const ff_model *model = ff_engine_select(engine, entity);
        const ff_outcome outcome =
            model->frame_start ? model->frame_start(self, &reception) : FF_FOLLOW;
        if (outcome == FF_FOLLOW)
            ff_transmission_add_follower(engine, found[count].frame,
                                         (ff_follower){entity, reception.rssi_dbm});
    }
    *self = caller;
}
