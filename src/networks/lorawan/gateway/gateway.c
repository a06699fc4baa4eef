/* What a gateway hears. */
#include "gateway.h"

#include "../common/codec.h"

#include <stdlib.h>

/* A concentrator's estimate stops rising near here, however strong the signal. Real servers' ADR
 * counts on that. */
#define MOST_REPORTED_SNR_DB 14.0

static void tune_in(ff_entity *self)
{
    const ff_script *cuts = ff_net_of(self)->power_cuts;
    const bool external = ((const ff_gateway_group *)self->shared)->settings->external;
    if (external || (cuts && ff_script_next_ns(cuts, self->id, -1) != FF_NEVER))
        ff_listen(self, FF_WAVEFORM_LORA, FF_ANY_FREQUENCY, 0, FF_NEVER);
    else
        ff_listen_always(self, FF_WAVEFORM_LORA);
}

void ff_gateway_start(ff_entity *self)
{
    tune_in(self);
    if (!((const ff_gateway_group *)self->shared)->settings->external)
        ff_gateway_start_broadcasts(self);
}

static bool transmits_during(const ff_gateway *state, ff_time from_ns, ff_time until_ns)
{
    for (size_t i = 0; from_ns < state->booked_until_ns && i < state->bookings.count; i++) {
        const ff_booking *own = &state->bookings.items[i];
        if (own->start_ns < until_ns && from_ns < own->end_ns)
            return true;
    }
    return false;
}

/* What an outage does to a frame's copy. Returns its outcome here. */
__attribute__((noinline)) static ff_outcome suffer_outages(const ff_entity *self,
                                                           const ff_frame *frame,
                                                           ff_outcome outcome, ff_uplink_copy *copy)
{
    const ff_deployment *net = ff_net_of(self);
    if (ff_script_is_down_during(net->power_cuts, self->id, frame->start_ns, copy->end_ns)) {
        copy->fate = FF_LOST_GATEWAY_FAILED;
        copy->handed_over = false;
        return FF_IGNORED;
    }
    if (ff_script_is_down(net->backhaul_cuts, self->id, copy->end_ns)) {
        copy->fate = outcome == FF_RECEIVED ? FF_LOST_NO_BACKHAUL : copy->fate;
        copy->handed_over = false;
    }
    return outcome;
}

/* To an external server. It is apart, so that other uplinks do not pay for its large structs. */
__attribute__((noinline)) static void relay(ff_entity *self, const ff_reception *reception,
                                            double snr_db, ff_time arrival_ns)
{
    const ff_deployment *net = ff_net_of(self);
    const ff_frame *frame = reception->frame;
    ff_relay uplink = {*(const ff_decoded_frame *)frame->payload, frame->start_ns,
                       frame->start_ns + frame->duration_ns,
                       ff_event_of_frame(self, FF_EXTERNAL_HEARD, frame)};
    uplink.event.gateway = self->id - net->first_gateway;
    uplink.event.power_dbm = NAN; /* which no gateway knows */
    uplink.event.rssi_dbm = reception->rssi_dbm + ff_noise_rise_db(self);
    uplink.event.snr_db =
        ff_is_external_gateway(net, self->id) ? snr_db : FF_MIN(snr_db, MOST_REPORTED_SNR_DB);
    ff_send(self, net->external_server, arrival_ns, FF_RELAYED_UPLINK, &uplink, sizeof uplink);
    uplink.event.kind = FF_EXTERNAL_COMING;
    uplink.event.start_ns = arrival_ns - uplink.event.duration_ns;
    ff_external_output(self, net->external_server, &uplink.event);
}

ff_outcome ff_gateway_forward(ff_entity *self, const ff_reception *reception,
                              const ff_lora_verdict *verdict)
{
    const ff_deployment *net = ff_net_of(self);
    const ff_frame *frame = reception->frame;
    if (frame->source - net->first_device >= net->device_count)
        return FF_IGNORED;
    ff_uplink_copy copy = {
        .frame = *(const ff_decoded_frame *)frame->payload,
        .end_ns = frame->start_ns + frame->duration_ns,
        .rssi_dbm = (float)(reception->rssi_dbm + ff_noise_rise_db(self)),
        .snr_db = (float)verdict->snr_db,
        .wrong_bits = verdict->wrong_bits,
        .fate = (uint8_t)ff_fate_of(verdict->outcome),
        .handed_over = verdict->header_ok,
    };
    const ff_outcome outcome =
        net->power_cuts ? suffer_outages(self, frame, verdict->outcome, &copy) : verdict->outcome;
    /* Copies come together, whenever each was decided. One of a frame that came in late goes as
     * soon as it can. */
    const ff_time arrival_ns = FF_MAX(copy.end_ns + FF_MAX(net->backhaul_ns, net->lookahead_ns),
                                      self->now_ns + net->wake_up_ns);
    ff_send(self, frame->source, arrival_ns, FF_UPLINK_COPY, &copy, sizeof copy);
    ((ff_gateway *)self->state)->frames_received += outcome == FF_RECEIVED;
    if (net->settings->server.external && copy.fate == FF_DELIVERED)
        relay(self, reception, verdict->snr_db, arrival_ns);
    return outcome;
}

static bool was_full(const ff_entity *self, const ff_gateway *state, ff_time time_ns)
{
    const ff_gateway_group *group = self->shared;
    if (time_ns == self->now_ns)
        return state->demodulators_busy >= group->settings->demodulators;
    size_t i = state->full.count;
    while (i > 0 && state->full.items[i - 1].from_ns > time_ns)
        i--;
    return i > 0 && time_ns < state->full.items[i - 1].until_ns;
}

static bool is_tuned(const ff_channel_plan *plan, const ff_frame *frame)
{
    const ff_decoded_frame *content = frame->payload;
    return content->encoded_bytes
               ? content->kind != FF_FRAME_BEACON && ff_is_on_channel(plan, frame)
               : plan->is_heard[content->channel];
}

double ff_gateway_least_dbm(const void *shared, const ff_frame *frame)
{
    const ff_deployment *net = shared;
    return is_tuned(&net->plan, frame)
               ? ff_lora_detection_dbm(net->gateway_receiver, ff_lora_mode_sf(frame->mode),
                                       frame->bandwidth_hz)
               : -INFINITY;
}

/* Apart from frame_start, since most frames in reach are too weak to get this far. */
__attribute__((noinline)) static ff_outcome lock_on(ff_entity *self, const ff_reception *reception)
{
    const ff_gateway_group *group = self->shared;
    const ff_time start_ns = reception->frame->start_ns;
    ff_gateway *state = self->state;
    const ff_outcome outcome = !is_tuned(&group->net->plan, reception->frame)    ? FF_IGNORED
                               : transmits_during(state, start_ns, start_ns + 1) ? FF_HALF_DUPLEX
                               : was_full(self, state, start_ns)                 ? FF_NO_DEMODULATOR
                                                                                 : FF_FOLLOW;
    if (outcome != FF_FOLLOW)
        return ff_gateway_forward(self, reception, &(ff_lora_verdict){.outcome = outcome});
    if (++state->demodulators_busy == group->settings->demodulators && group->net->external_devices)
        FF_REMEMBER(self, &state->full, until_ns, (ff_period){self->now_ns, FF_NEVER});
    return FF_FOLLOW;
}

static ff_outcome frame_start(ff_entity *self, const ff_reception *reception)
{
    const ff_deployment *net = ff_net_of(self);
    if (ff_lora_detects(net->gateway_receiver, reception))
        return lock_on(self, reception);
    return is_tuned(&net->plan, reception->frame) ? FF_UNDER_SENSITIVITY : FF_IGNORED;
}

static ff_outcome frame_end(ff_entity *self, const ff_reception *reception)
{
    const ff_gateway_group *group = self->shared;
    const ff_frame *frame = reception->frame;
    ff_gateway *state = self->state;
    if (state->demodulators_busy-- == group->settings->demodulators && state->full.count)
        state->full.items[state->full.count - 1].until_ns = self->now_ns;
    const ff_lora_verdict verdict =
        transmits_during(state, frame->start_ns, frame->start_ns + frame->duration_ns)
            ? (ff_lora_verdict){.outcome = FF_HALF_DUPLEX}
            : ff_judge(self, group->net->gateway_receiver, reception, ff_interferers(self));
    /* The accounts take a frame that they never hear of as too weak. */
    if (verdict.header_ok | (verdict.outcome != FF_UNDER_SENSITIVITY))
        ff_gateway_forward(self, reception, &verdict);
    return verdict.outcome;
}

/* Without power it still tells the accounts what it would have detected, and leaves no record. */
static ff_outcome fallible_frame_start(ff_entity *self, const ff_reception *reception)
{
    const ff_deployment *net = ff_net_of(self);
    if (!ff_script_is_down(net->power_cuts, self->id, reception->frame->start_ns))
        return frame_start(self, reception);
    if (is_tuned(&net->plan, reception->frame) && ff_lora_detects(net->gateway_receiver, reception))
        ff_gateway_forward(self, reception, &(ff_lora_verdict){.outcome = FF_IGNORED});
    return FF_IGNORED;
}

static ff_outcome fallible_frame_end(ff_entity *self, const ff_reception *reception)
{
    const ff_frame *frame = reception->frame;
    const ff_outcome outcome = frame_end(self, reception);
    return ff_script_is_down_during(ff_net_of(self)->power_cuts, self->id, frame->start_ns,
                                    frame->start_ns + frame->duration_ns)
               ? FF_IGNORED
               : outcome;
}

static void message(ff_entity *self, const ff_message *arrived)
{
    if (arrived->type == FF_TX_REQUEST)
        ff_gateway_transmit(self, arrived, &(ff_frame){0});
    else if (arrived->type == FF_TX_DUE)
        ff_gateway_resume(self, arrived);
}

void ff_gateway_finish(ff_entity *self, double *columns)
{
    const ff_gateway_group *group = self->shared;
    const ff_gateway *state = self->state;
    columns[FF_COLUMN_GROUP] = (double)(group - group->net->gateway_groups);
    columns[FF_COLUMN_TRANSMISSIONS] = (double)state->frames_sent;
    columns[FF_COLUMN_RECEIVED] = (double)state->frames_received;
    columns[FF_COLUMN_TRANSMIT_TIME] = ff_seconds(state->transmit_ns);

    const ff_channel_plan *plan = &group->net->plan;
    for (size_t i = 0; i < plan->listed_count; i++) {
        const int64_t centre_hz = plan->frequency_hz[plan->listed[i]];
        ff_show_spectrum(self, centre_hz - FF_UPLINK_BANDWIDTH_HZ / 2,
                         centre_hz + FF_UPLINK_BANDWIDTH_HZ / 2);
    }
}

void ff_gateway_release(void *state)
{
    free(((ff_gateway *)state)->bookings.items);
    free(((ff_gateway *)state)->full.items);
}

static void archive(ff_entity *self, ff_archive *saved)
{
    ff_gateway *state = self->state;
    ff_archive_state(self, saved);
    FF_ARCHIVE_ARRAY(saved, &state->bookings);
    FF_ARCHIVE_ARRAY(saved, &state->full);
    if (ff_is_restoring(saved)) {
        ff_stop_listening(self);
        tune_in(self);
    }
}

const ff_model ff_gateway_model = {
    .role = "gateway",
    .state_size = sizeof(ff_gateway),
    .start = ff_gateway_start,
    .timer = ff_gateway_broadcast_timer,
    .message = message,
    .frame_start = frame_start,
    .frame_end = frame_end,
    .finish = ff_gateway_finish,
    .release = ff_gateway_release,
    .archive = archive,
};

const ff_model ff_fallible_gateway_model = {
    .role = "gateway",
    .state_size = sizeof(ff_gateway),
    .start = ff_gateway_start,
    .timer = ff_gateway_broadcast_timer,
    .message = message,
    .frame_start = fallible_frame_start,
    .frame_end = fallible_frame_end,
    .finish = ff_gateway_finish,
    .release = ff_gateway_release,
    .archive = archive,
};
