/* What a gateway sends, for the emulated server or an external one. */
#include "../common/codec.h"
#include "gateway.h"

/* More than any LoRa frame at 125 kHz: 255 bytes at SF12 and rate 4/8 take 14 s. */
#define LONGEST_UPLINK_NS (16 * FF_SECOND)
/* The packet forwarder's limit, for frames at a given time. */
#define MOST_ADVANCE_NS (128 * FF_SECOND)
/* What an external server may ask for, unless the scenario says. */
#define MOST_POWER_DBM 30

double ff_gateway_max_power_dbm(const ff_gateway_group *group)
{
    const ff_deployment *net = group->net;
    if (group->fixed_power)
        return group->settings->power_dbm;
    double power_dbm = net->settings->server.external ? MOST_POWER_DBM : -INFINITY;
    for (int band = 0; band < net->plan.region->sub_band_count; band++)
        power_dbm = FF_MAX(power_dbm, net->plan.region->sub_bands[band].gateway_power_dbm);
    return power_dbm;
}

static inline void forget_old_bookings(const ff_entity *self)
{
    const ff_time now_ns =
        self->now_ns - (ff_net_of(self)->external_devices ? FF_LATEST_FRAME_NS : 0);
    ff_gateway *state = self->state;
    size_t kept = 0;
    for (size_t i = 0; i < state->bookings.count; i++) {
        const ff_booking *own = &state->bookings.items[i];
        if (own->duty_ends_ns > now_ns || own->end_ns + LONGEST_UPLINK_NS > now_ns)
            state->bookings.items[kept++] = *own;
    }
    state->bookings.count = kept;
}

/* Frames are booked out of order, so each keeps clear of the silence that follows the other. If any
 * is in the way, `*free_ns` is raised to when that is over. */
static ff_external_result find_obstacle(const ff_gateway *state, const ff_booking *wanted,
                                        ff_time *free_ns)
{
    ff_external_result result = FF_EXTERNAL_OK;
    for (size_t i = 0; i < state->bookings.count; i++) {
        const ff_booking *own = &state->bookings.items[i];
        const bool clashes = own->start_ns < wanted->end_ns && wanted->start_ns < own->end_ns;
        const bool same_band = own->sub_band == wanted->sub_band;
        if (!clashes && !(same_band && own->start_ns < wanted->duty_ends_ns &&
                          wanted->start_ns < own->duty_ends_ns))
            continue;
        if (result != FF_EXTERNAL_BUSY)
            result = clashes ? FF_EXTERNAL_BUSY : FF_EXTERNAL_DUTY_CYCLE;
        const ff_time ends_ns = same_band ? own->duty_ends_ns : own->end_ns;
        *free_ns = FF_MAX(*free_ns, ends_ns);
    }
    return result;
}

static void reserve(ff_entity *self, ff_booking booking)
{
    ff_gateway *state = self->state;
    state->booked_until_ns = FF_MAX(state->booked_until_ns, booking.end_ns);
    if (!FF_PUSH(&state->bookings, booking))
        ff_abort(self, "out of memory");
}

static void book(ff_entity *self, ff_booking booking)
{
    ff_gateway *state = self->state;
    reserve(self, booking);
    state->frames_sent++;
    state->transmit_ns += booking.end_ns - booking.start_ns;
}

/* Its booking only makes the gateway deaf: the duty cycle has been seen to beforehand. */
bool ff_gateway_broadcast(ff_entity *self, ff_frame *frame, int sub_band)
{
    const ff_time end_ns = frame->start_ns + frame->duration_ns;
    frame->power_dbm = ff_gateway_power_dbm(ff_net_of(self), self->id, sub_band);
    if (!ff_transmit(self, frame))
        return false;
    forget_old_bookings(self);
    book(self, (ff_booking){frame->start_ns, end_ns, end_ns, -1});
    return true;
}

/* An order gives the radiated power, from which a forwarder takes its antenna's gain. Returns
 * whether the order is more than the gateway has. */
static bool set_power(const ff_entity *self, int sub_band, ff_frame *frame)
{
    const ff_gateway_group *group = self->shared;
    if (isnan(frame->power_dbm)) {
        frame->power_dbm = ff_gateway_power_dbm(group->net, self->id, sub_band);
        return false;
    }
    /* A real gateway does that itself. */
    const double gain_db =
        group->settings->external ? 0 : ff_placement_gain_dbi(group->placement, self->member);
    const double wanted_dbm = FF_MAX(frame->power_dbm - FF_MAX(gain_db, 0), FF_LEAST_POWER_DBM);
    frame->power_dbm = FF_MIN(wanted_dbm, ff_gateway_max_power_dbm(group));
    return frame->power_dbm < wanted_dbm;
}

/* Listen-before-talk. The gateway reserves the slot and holds the request until one turnaround
 * before it. Then it listens, and takes the request up anew. */

#define HELD ((ff_external_result)FF_TX_RESULTS)

typedef struct held_request {
    ff_id server;
    uint32_t unused;
    ff_tx_request request;
} held_request;

static ff_external_result listen_first(ff_entity *self, const ff_frame *frame, ff_booking wanted)
{
    const ff_gateway_group *group = self->shared;
    if (frame->start_ns - FF_LORA_TURNAROUND_NS >= self->now_ns + group->net->lookahead_ns) {
        reserve(self, wanted);
        return HELD;
    }
    const bool busy = ff_sense_peak_dbm(self, frame->frequency_hz, frame->bandwidth_hz,
                                        group->lbt_listen_ns) >= group->lbt_threshold_dbm;
    ff_count(self, FF_COUNT_HELD_BACK, busy);
    return busy ? FF_EXTERNAL_BUSY : FF_EXTERNAL_OK;
}

static void hold(ff_entity *self, const ff_message *message, size_t slot, ff_time start_ns)
{
    held_request held = {.server = message->source};
    memcpy(&held.request, message->payload, message->payload_size);
    if (slot > 0)
        held.request.slots[0].duration_ns = 0;
    ff_send(self, self->id, start_ns - FF_LORA_TURNAROUND_NS, FF_TX_DUE, &held,
            offsetof(held_request, request) + message->payload_size);
}

void ff_gateway_resume(ff_entity *self, const ff_message *due)
{
    const held_request *held = due->payload;
    ff_gateway *state = self->state;
    for (size_t i = state->bookings.count; i-- > 0;) {
        if (state->bookings.items[i].start_ns == self->now_ns + FF_LORA_TURNAROUND_NS)
            FF_REMOVE(&state->bookings, i, 1);
    }
    const ff_message request = {held->server, FF_TX_DUE, &held->request,
                                ff_tx_request_size(&held->request)};
    ff_gateway_transmit(self, &request, &(ff_frame){0});
}

/* Completes the frame, and sends it if it can. */
static ff_external_result try_slot(ff_entity *self, ff_id to, ff_frame *frame,
                                   const ff_message *message, ff_tx_result *result,
                                   bool *for_multicast)
{
    const ff_gateway_group *group = self->shared;
    const ff_deployment *net = group->net;
    const bool in_ping_slot = ((const ff_tx_request *)message->payload)->in_ping_slot;
    const ff_time notice_ns = message->type == FF_TX_DUE ? FF_LORA_TURNAROUND_NS : net->wake_up_ns;
    ff_gateway *state = self->state;
    const int band = frame->frequency_hz == (uint32_t)frame->frequency_hz
                         ? ff_region_sub_band(net->plan.region, (uint32_t)frame->frequency_hz)
                         : -1;
    if (band < 0)
        return FF_EXTERNAL_BAD_FREQUENCY;
    if (frame->power_dbm < FF_LEAST_POWER_DBM)
        return FF_EXTERNAL_BAD_POWER;
    const bool reduced = set_power(self, band, frame);
    if (frame->start_ns == FF_AT_ONCE)
        frame->start_ns =
            self->now_ns + (group->settings->external || ff_is_external_device(net, to)
                                ? FF_EXTERNAL_NOTICE_NS
                                : notice_ns);
    if (frame->start_ns > self->now_ns + MOST_ADVANCE_NS)
        return FF_EXTERNAL_TOO_EARLY;
    if (frame->start_ns < self->now_ns + notice_ns)
        return FF_EXTERNAL_TOO_LATE;

    if (net->power_cuts &&
        ff_script_is_down_during(net->power_cuts, self->id, self->now_ns, frame->start_ns))
        return FF_EXTERNAL_OK; /* it takes the frame, and will have lost it by then */

    forget_old_bookings(self);
    const ff_booking wanted = {
        frame->start_ns, frame->start_ns + frame->duration_ns,
        ff_gateway_duty_ends_ns(net, band, frame->start_ns, frame->duration_ns), band};
    ff_external_result obstacle = FF_EXTERNAL_OK;
    if (net->has_beacons || net->transfer_count)
        obstacle =
            ff_gateway_find_broadcast(self, &wanted, in_ping_slot, &result->free_ns, for_multicast);
    if (!obstacle)
        obstacle = find_obstacle(state, &wanted, &result->free_ns);
    /* A real device's bridge must be told of a frame well before it starts. */
    if (!obstacle && group->lbt_listen_ns && !ff_is_external_device(net, to) &&
        frame->start_ns < self->end_ns)
        obstacle = listen_first(self, frame, wanted);
    if (obstacle || !ff_transmit_to(self, to, frame))
        return obstacle;
    book(self, wanted);
    result->sent = true;
    result->reduced_dbm = reduced ? frame->power_dbm : NAN;
    ff_count(self, FF_COUNT_TX_POWER_REDUCED, reduced);
    result->free_ns = wanted.end_ns;
    return FF_EXTERNAL_OK;
}

/* A real radio needs the frame before it starts. */
static void announce(ff_entity *self, ff_id device, const ff_frame *frame)
{
    ff_external_event coming = ff_event_of_frame(self, FF_EXTERNAL_COMING, frame);
    coming.rssi_dbm =
        frame->power_dbm - ff_link_loss_at_db(self->world, self->id, device, frame->frequency_hz,
                                              frame->start_ns, INFINITY);
    coming.snr_db =
        coming.rssi_dbm - ff_lora_noise_dbm(ff_net_of(self)->device_receiver, frame->bandwidth_hz);
    ff_external_output(self, device, &coming);
}

/* How many receive windows the backhaul alone makes a reply miss. */
static int slots_always_missed(const ff_deployment *net, const ff_decoded_frame *reply)
{
    const ff_time rx1_ns = reply->kind == FF_FRAME_JOIN_ACCEPT ? FF_JOIN_ACCEPT_DELAY1_NS
                                                               : net->settings->server.rx1_delay_ns;
    const ff_time needed_ns = 2 * net->backhaul_ns + net->wake_up_ns;
    return (needed_ns > rx1_ns) + (needed_ns > rx1_ns + FF_RX2_AFTER_RX1_NS);
}

/* Returns whether the server has another gateway to try. */
static bool hand_back(ff_entity *self, const ff_message *message)
{
    const ff_tx_request *request = message->payload;
    if (request->returnable)
        ff_send(self, message->source, self->now_ns + ff_net_of(self)->backhaul_ns, FF_TX_DECLINED,
                request, message->payload_size);
    return request->returnable;
}

bool ff_gateway_transmit(ff_entity *self, const ff_message *message, ff_frame *frame)
{
    const ff_deployment *net = ff_net_of(self);
    const ff_tx_request *request = message->payload;
    const ff_decoded_frame *content = &request->content.head;
    /* A radio is never offered its own frame, so one for an unknown device only interferes. */
    const ff_id to =
        content->device == FF_NO_DEVICE ? self->id : net->first_device + content->device;
    ff_tx_result result = {self->now_ns, request->token, .flags = content->flags,
                           .reduced_dbm = NAN};
    if (!ff_is_online(net, self->id, self->now_ns)) {
        if (hand_back(self, message))
            return false;
        /* The request never arrives. Our server is told, in place of a time-out of its own. */
        ff_count(self, FF_COUNT_GATEWAY_GONE, 1);
        if (!net->settings->server.external)
            ff_send(self, message->source, self->now_ns + net->backhaul_ns, FF_TX_RESULT, &result,
                    sizeof result);
        return false;
    }
    size_t slot = 0;
    int missed = 0;
    bool for_multicast = false;
    for (; slot < FF_COUNT(request->slots); slot++) {
        *frame = request->slots[slot];
        frame->payload = content;
        frame->payload_size = sizeof *content + content->encoded_bytes;
        if (!frame->duration_ns)
            continue;
        result.result = (uint8_t)try_slot(self, to, frame, message, &result, &for_multicast);
        if (result.result == HELD) {
            hold(self, message, slot, frame->start_ns);
            return false;
        }
        missed += result.result == FF_EXTERNAL_TOO_LATE;
        if (result.sent)
            break;
    }
    if (result.result != FF_EXTERNAL_OK && hand_back(self, message))
        return false;
    ff_send(self, message->source, self->now_ns + net->backhaul_ns, FF_TX_RESULT, &result,
            sizeof result);

    /* A reply that is late because its uplink came in late is no fault of the emulated network. */
    const bool to_external = ff_is_external_device(net, to),
               by_external = net->settings->server.external;
    const bool came_late = to_external && !by_external && !request->tried &&
                           missed > slots_always_missed(net, content);
    if (result.result != FF_EXTERNAL_OK)
        ff_count(self, came_late ? FF_COUNT_REPLIES_LATE : FF_COUNT_REFUSED + (size_t)result.result,
                 1);
    if (by_external && (result.sent || result.result != FF_EXTERNAL_OK))
        ff_count(self, FF_COUNT_TX_RESULTS + (size_t)result.result, 1);
    if (for_multicast && !result.sent)
        ff_count(self, FF_COUNT_REFUSED_FOR_MULTICAST, 1);
    if (result.result != FF_EXTERNAL_OK && content->kind == FF_FRAME_JOIN_ACCEPT)
        ff_count(self, FF_COUNT_ACCEPTS_REFUSED, 1);
    if (!result.sent)
        return false;

    ff_count(self, FF_COUNT_OTHER_GATEWAY_FRAMES, request->tried != 0);
    ff_count(self, FF_COUNT_REPLIES_DEFERRED, came_late);
    if (by_external) {
        ff_count(self, FF_COUNT_DOWN_SENT, 1);
        ff_count(self, FF_COUNT_DOWN_STATUSES + FF_UNKNOWN_DEVICE, to == self->id);
    } else if (request->in_ping_slot) {
        ff_count(self, FF_COUNT_CLASS_B_FRAMES, 1);
    } else {
        ff_count(
            self,
            FF_COUNT_RX1_FRAMES + (request->slots[slot].start_ns == FF_AT_ONCE ? FF_RXC : slot), 1);
    }
    if (to_external)
        announce(self, to, frame);
    return true;
}
