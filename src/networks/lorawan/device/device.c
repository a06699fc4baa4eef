/* When a device sends, and on which channel. Until a frame has to contend, all of this goes by the
 * frame's own times and not by the clock, so it may be worked out any time ahead. */
#include "device.h"

/* More packets than this, waiting at the end, are worth a warning. */
enum { USUAL_QUEUE = 3 };

/* Gives a fate to the packets that come up before a time, and returns how many. */
static int64_t drop_before(ff_entity *self, ff_device *device, ff_time time_ns, ff_fate fate)
{
    const ff_traffic_plan *traffic = &((const ff_device_group *)self->shared)->uplinks;
    const int64_t count =
        ff_flow_take_before(&device->flow, traffic->timing, self->member, time_ns, self, 1);
    ff_count_unsent(self, FF_UP, fate, count);
    return count;
}

static void expire(ff_entity *self, ff_device *device, ff_time time_ns)
{
    const ff_time wait_ns = ((const ff_device_group *)self->shared)->uplinks.settings->max_wait_ns;
    if (wait_ns)
        drop_before(self, device, time_ns - wait_ns, FF_LOST_EXPIRED);
}

int64_t ff_device_drop_packets(ff_entity *self, ff_time time_ns, ff_fate fate)
{
    ff_device *device = self->state;
    if (!device->off)
        expire(self, device, time_ns);
    return drop_before(self, device, time_ns, fate);
}

/* A device that is set to the wide rate uses the next slower one until it has a channel for that.
 */
static inline bool sends_wide(const ff_entity *self, const ff_device *device)
{
    const ff_device_group *group = self->shared;
    const ff_channel_plan *plan = &group->net->plan;
    return ff_is_wide(plan, device->link.rate) && !group->uplinks.rows &&
           ff_link_has_channel(plan, &device->link, ff_own_channels_of(self), true);
}

/* The channels that the next uplink may use. Returns how many. */
static size_t list_channels(const ff_entity *self, const ff_device *device, uint8_t *channels)
{
    const ff_device_group *group = self->shared;
    const ff_channel_plan *plan = &group->net->plan;
    if (!device->joined)
        return ff_join_channels(self, device->uplinks_unanswered, channels);
    if (group->net->uses_allocations) {
        channels[0] = plan->listed[device->allocation.channel];
        return 1;
    }
    const bool has_more = device->repeats_left || device->flow.next_ns != FF_NEVER;
    if (group->uplinks.rows && has_more) {
        channels[0] =
            device->repeats_left
                ? device->frame.channel
                : ff_replayed_row(&group->uplinks, self->member, device->flow.taken)->channel;
        return 1;
    }
    const ff_own_channels *own = ff_own_channels_of(self);
    const bool wide = sends_wide(self, device);
    size_t count = 0;
    for (int first = 0, end = ff_region_channel_count(plan->region); first < end;
         first += FF_CHMASK_BITS) {
        for (unsigned rest =
                 ff_link_channels(plan, &device->link, own, wide, first / FF_CHMASK_BITS);
             rest; rest &= rest - 1)
            channels[count++] = (uint8_t)(first + __builtin_ctz(rest));
    }
    return count;
}

static const uint8_t *sub_bands_of(const ff_entity *self)
{
    const ff_own_channels *own = ff_own_channels_of(self);
    return own ? own->sub_band : ff_net_of(self)->plan.sub_band;
}

/* As they are for most uplinks, which spares a look at each channel. */
static bool all_sub_bands_free(const ff_entity *self, const ff_device *device, ff_time time_ns)
{
    ff_time last_ns = 0;
#pragma GCC unroll 8
    for (size_t band = 0; band < FF_MAX_SUB_BANDS; band++)
        last_ns = FF_MAX(last_ns, device->sub_band_ready_ns[band]);
    return last_ns <= time_ns && !ff_codec_of(self); /* whose server may leave it no channel */
}

/* When the duty cycle first allows the next uplink. */
static ff_time first_free_ns(const ff_entity *self, const ff_device *device)
{
    const uint8_t *sub_band = sub_bands_of(self);
    uint8_t channels[FF_MAX_CHANNELS];
    ff_time free_ns = FF_NEVER;
    for (size_t i = list_channels(self, device, channels); i-- > 0;)
        free_ns = FF_MIN(free_ns, device->sub_band_ready_ns[sub_band[channels[i]]]);
    return free_ns;
}

static inline ff_time first_start_ns(const ff_entity *self, const ff_device *device, ff_time due_ns,
                                     ff_time earliest_ns)
{
    if (due_ns >= self->end_ns || device->died_ns != FF_NEVER || device->off)
        return FF_NEVER;
    const ff_time start_ns = FF_MAX(FF_MAX(due_ns, device->ready_ns), earliest_ns);
    return all_sub_bands_free(self, device, start_ns)
               ? start_ns
               : FF_MAX(start_ns, first_free_ns(self, device));
}

/* Apart, so that the other classes do not pay for its calls. */
__attribute__((noinline)) static ff_time class_b_start_ns(const ff_entity *self, ff_time due_ns,
                                                          ff_time earliest_ns)
{
    due_ns = FF_MIN(due_ns, ff_class_b_due_ns(self));
    return ff_class_b_defer_ns(self, first_start_ns(self, self->state, due_ns, earliest_ns));
}

static ff_time next_start_ns(const ff_entity *self, const ff_device *device, ff_time earliest_ns)
{
    const int device_class = ((const ff_device_group *)self->shared)->settings->device_class;
    const bool must_ack = device->owes_ack && device_class != FF_CLASS_A;
    const ff_time due_ns =
        device->repeats_left || must_ack || device->must_join ? 0 : device->flow.next_ns;
    return device_class == FF_CLASS_B ? class_b_start_ns(self, due_ns, earliest_ns)
                                      : first_start_ns(self, device, due_ns, earliest_ns);
}

/* After its kind, a tag has the generation that cancels earlier timers, and then the lead. */
enum { GENERATIONS = UINT8_MAX + 1 };

static void wake_at(ff_entity *self, ff_device *device, ff_time time_ns, ff_time lead_ns)
{
    const uint64_t tag = ++device->wake_generation + GENERATIONS * (uint64_t)lead_ns;
    if (time_ns < self->end_ns)
        ff_set_timer(self, time_ns - lead_ns, FF_TIMER_DEVICE + FF_TIMER_KINDS * tag);
}

void ff_device_schedule(ff_entity *self, ff_time earliest_ns)
{
    const ff_time lead_ns = ((const ff_device_group *)self->shared)->lead_ns;
    ff_device *device = self->state;
    if (device->contending)
        return;
    /* The run begins one lookahead before 0, which may leave less than the usual lead. */
    const ff_time start_ns = next_start_ns(self, device, earliest_ns);
    wake_at(self, device, start_ns,
            start_ns < self->now_ns + lead_ns ? start_ns - self->now_ns : lead_ns);
}

/* One of those whose sub-band is free, at random. */
static uint8_t choose_channel(const ff_entity *self, const ff_device *device, ff_time start_ns)
{
    const uint8_t *sub_band = sub_bands_of(self);
    uint8_t channels[FF_MAX_CHANNELS];
    channels[0] = 0;
    const size_t count = list_channels(self, device, channels);
    size_t free_count = all_sub_bands_free(self, device, start_ns) ? count : 0;
    for (size_t i = free_count; i < count; i++) {
        if (device->sub_band_ready_ns[sub_band[channels[i]]] <= start_ns)
            channels[free_count++] = channels[i];
    }
    ff_random random = ff_random_stream(self->seed, FF_TAG('l', 'w', 'c', 'h'), self->key,
                                        device->record.frames_sent);
    return channels[free_count > 1 ? ff_random_below(&random, free_count) : 0];
}

static void keep_duty_cycle(const ff_entity *self, ff_device *device, const ff_frame *frame)
{
    const int band = sub_bands_of(self)[device->frame.channel];
    device->sub_band_ready_ns[band] = ff_duty_ends_ns(&ff_net_of(self)->plan, band, frame);

    /* DutyCycleReq and the back-off of joins limit all sub-bands together. */
    const ff_time overall =
        device->joined ? 1 << device->link.duty_exponent
                       : ff_join_duty_divisor(ff_device_joining_for_ns(self, device->start_ns));
    for (int other = 0; overall > 1 && other < FF_MAX_SUB_BANDS; other++)
        device->sub_band_ready_ns[other] = FF_MAX(device->sub_band_ready_ns[other],
                                                  frame->start_ns + frame->duration_ns * overall);
}

/* For the event log. */
static ff_entity *about_packet(ff_entity *self)
{
    const ff_decoded_frame *frame = &((const ff_device *)self->state)->frame;
    return frame->flags & FF_HAS_PACKET ? ff_for_packet(self, self->id, frame->generated_ns) : self;
}

/* A device's own downlinks are offered to it at any time, but those of others only if it asks. */
static inline void overhear(ff_entity *self, ff_rx_window window)
{
    const ff_time slack_ns = ff_rx_slack_ns(&ff_net_of(self)->plan, window);
    ff_overhear(self, FF_WAVEFORM_LORA_INVERTED, window.frequency_hz, window.start_ns - slack_ns,
                window.start_ns + slack_ns + 1);
}

static void await_downlink(ff_entity *self, ff_device *device)
{
    const ff_device_group *group = self->shared;
    const ff_deployment *net = group->net;
    const ff_rx_window rx1 = ff_device_rx_window(self, FF_RX1);
    const ff_rx_window rx2 = ff_device_rx_window(self, FF_RX2);
    if (group->overhears) {
        device->overheard = 0;
        overhear(self, rx1);
        overhear(self, rx2);
    }
    device->open_ns[FF_RX1] = ff_rx_window_ns(&net->plan, (int)rx1.rate);
    device->open_ns[FF_RX2] = ff_rx_window_ns(&net->plan, (int)rx2.rate);
    for (ff_rx_window_kind which = FF_RX1; group->settings->clock_tolerance > 0 && which <= FF_RX2;
         which++)
        device->open_ns[which] += 2 * ff_device_clock_margin_ns(self, which);

    /* If the scenario has no downlinks, replayed devices skip RX1 and RX2, so frames keep the times
     * in the file. */
    device->ready_ns = group->uplinks.rows && !group->two_way && !device->repeats_left
                           ? device->end_ns
                           : rx2.start_ns + device->open_ns[FF_RX2] + net->wake_up_ns;
    if (device->joined && !(device->frame.flags & FF_CONFIRMED))
        return;

    /* An answer lifts this wait. Where the duty cycle is longer the back-off comes after that, or
     * two devices that collided would come back in step. */
    device->ready_ns = rx2.start_ns + FF_RETRANSMIT_TIMEOUT_MIN_NS;
    if (!device->joined || device->repeats_left)
        device->ready_ns = FF_MAX(device->ready_ns, first_free_ns(self, device));
    device->ready_ns += ff_device_backoff_ns(self, true);
}

/* Whether device->frame has a packet that has not been on the air yet. */
static bool holds_new_packet(const ff_device *device)
{
    return device->frame.flags & FF_HAS_PACKET && !device->repeats_left;
}

/* Some sub-bands allow less than TXPower may say. */
static void limit_power(const ff_entity *self, const ff_device *device, ff_frame *frame)
{
    const int band = sub_bands_of(self)[device->frame.channel];
    const double eirp_dbm = ff_net_of(self)->plan.region->sub_bands[band].device_eirp_dbm;
    if (eirp_dbm > 0 && !((const ff_device_group *)self->shared)->uplinks.rows)
        frame->power_dbm = FF_MIN(frame->power_dbm, ff_conducted_dbm(eirp_dbm));
}

/* Unless the battery has not enough left. */
static void transmit(ff_entity *self, ff_device *device, ff_time start_ns)
{
    const ff_device_group *group = self->shared;
    ff_frame frame = ff_device_frame(self, start_ns);
    ff_encoded_frame content;
    if (ff_codec_of(self) || device->answers_overflow)
        ff_device_encode(self, &frame, &content);
    limit_power(self, device, &frame);
    const double drawn_w = frame.power_dbm == group->settings->power_dbm
                               ? group->usual_transmit_w
                               : ff_supply_transmit_w(group->supply, frame.power_dbm);
    const double energy_j = drawn_w * (double)frame.duration_ns * 1e-9;
    if (!ff_device_survives(self, start_ns, energy_j) || !ff_transmit(self, &frame))
        return;

    if (self->logging && (device->joined ? device->repeats_left : device->uplinks_unanswered))
        ff_log_event(about_packet(self), "retry", start_ns - device->end_ns, "no answer");
    device->meter.transmit_j += energy_j;
    device->meter.transmit_ns += frame.duration_ns;
    device->record.frames_sent++;
    device->start_ns = start_ns;
    device->end_ns = start_ns + frame.duration_ns;
    keep_duty_cycle(self, device, &frame);
    if (!device->joined) {
        device->uplinks_unanswered++;
        ff_count(self, FF_COUNT_JOIN_REQUESTS, 1);
    }
    if (holds_new_packet(device)) {
        device->repeats_left = device->link.transmissions & 0xfU;
        device->record.packets_sent++;
        device->owes_fate = true;
        ff_device_take_packet(self);
    }
    if (device->repeats_left)
        device->repeats_left--;
    device->transmissions++;
    await_downlink(self, device);
}

static void begin_uplink(ff_entity *self, ff_device *device, ff_time start_ns)
{
    const ff_region *region = ff_net_of(self)->plan.region;
    const uint8_t channel = choose_channel(self, device, start_ns);
    const bool wide = sends_wide(self, device); /* as its channel is, even if ADR now backs off */
    ff_device_charge_rx_windows(self, start_ns);
    if (!device->repeats_left && !ff_device_compose(self, start_ns))
        return;
    device->frame.rate = device->joined
                             ? (uint8_t)(wide ? region->max_uplink_rate
                                              : FF_MIN(device->link.rate, region->max_narrow_rate))
                             : (uint8_t)ff_join_rate(self->shared, self->world, self->member,
                                                     channel, device->link.rate);
    device->frame.channel = channel;
    device->contending = ((const ff_device_group *)self->shared)->contends;
    if (device->contending)
        wake_at(self, device, ff_device_contend(self), 0);
    else
        transmit(self, device, start_ns);
}

/* The packet is not tried again; a join is. */
static void give_up(ff_entity *self, ff_device *device)
{
    ff_count(self, FF_COUNT_GIVEN_UP, 1);
    if (holds_new_packet(device))
        ff_device_lose_packet(self, FF_LOST_CHANNEL_BUSY);
    device->repeats_left = 0;
    if (!device->joined)
        device->ready_ns =
            self->now_ns + FF_RETRANSMIT_TIMEOUT_MIN_NS + ff_device_backoff_ns(self, false);
}

__attribute__((noinline)) static void check_channel(ff_entity *self, ff_device *device)
{
    const ff_device_group *group = self->shared;
    const ff_time wait_ns = group->uplinks.settings->max_wait_ns;
    const bool expired =
        holds_new_packet(device) && wait_ns && device->frame.generated_ns + wait_ns < self->now_ns;
    const ff_time next_ns = ff_device_check(self);
    if (ff_device_survives(self, self->now_ns, 0) && !expired) {
        if (next_ns == FF_NEVER) {
            give_up(self, device);
        } else if (next_ns == self->now_ns) {
            transmit(self, device, self->now_ns + FF_LORA_TURNAROUND_NS);
        } else {
            ff_log_event(about_packet(self), "backoff", next_ns - self->now_ns, "channel busy");
            wake_at(self, device, next_ns, 0);
            return;
        }
    }
    device->contending = false;
    ff_device_schedule(self, self->now_ns + group->net->wake_up_ns);
}

static void timer(ff_entity *self, uint64_t tag)
{
    const ff_device_group *group = self->shared;
    ff_device *device = self->state;
    if (tag == FF_TIMER_POWER) {
        ff_life_timer(self);
        return;
    }
    if (tag / FF_TIMER_KINDS % GENERATIONS != device->wake_generation)
        return;
    if (device->contending) {
        check_channel(self, device);
        return;
    }
    const ff_time start_ns = self->now_ns + (ff_time)(tag / FF_TIMER_KINDS / GENERATIONS);
    const ff_life *life = ff_life_of(self);
    if (life && start_ns >= life->off_ns)
        return;
    if (life)
        ff_life_check_silence(self, start_ns);
    /* Only a downlink, or the end of a packet's time, can have put the uplink off since. */
    const bool sure = !group->overhears && !group->uplinks.settings->max_wait_ns;
    expire(self, device, start_ns);
    if (start_ns < self->end_ns && (sure || next_start_ns(self, device, start_ns) == start_ns))
        begin_uplink(self, device, start_ns);
    ff_device_schedule(self, start_ns);
}

static void start_codec(const ff_entity *self, ff_device_codec *codec, uint32_t number)
{
    const ff_device_group *group = self->shared;
    const ff_channel_plan *plan = &group->net->plan;
    ff_own_channels *own = &codec->channels;
    memcpy(own->uplink_hz, plan->frequency_hz, sizeof own->uplink_hz);
    memcpy(own->rx1_hz, plan->rx1_hz[1], sizeof own->rx1_hz);
    memcpy(own->sub_band, plan->sub_band, sizeof own->sub_band);
    own->carriers[0] = plan->carriers[0].blocks[0];
    own->carriers[1] = plan->carriers[1].blocks[0];
    own->keeps_listed = group->uplinks.rows;
    codec->session = ff_abp_credentials(group->net, number);
    codec->next_downlink_counter = 0;
}

void ff_device_reset(ff_entity *self, const ff_link *first)
{
    const ff_device_settings *settings = ((const ff_device_group *)self->shared)->settings;
    ff_device *device = self->state;
    device->link = *first;
    device->power_dbm = settings->power_dbm;
    device->joined = settings->activation == FF_ABP;
    device->next_counter = device->joined ? (uint32_t)settings->first_counter : 0;
    if (ff_codec_of(self))
        start_codec(self, ff_codec_of(self), device->frame.device);
}

static void start(ff_entity *self, const ff_link *first)
{
    const ff_device_group *group = self->shared;
    ff_device *device = self->state;
    device->flow = ff_packets_of(&group->uplinks, self->member);
    device->frame.device = group->first_device + self->member;
    device->died_ns = FF_NEVER;
    ff_device_reset(self, first);
    if (ff_life_of(self))
        ff_life_start(self);
    if (!group->net->policy->allocate)
        ff_device_schedule(self, 0);
}

void ff_device_allocate(ff_entity *self, ff_lora_allocation allocation)
{
    const ff_deployment *net = ff_net_of(self);
    ff_device *device = self->state;
    device->allocation = allocation;
    ff_link_allocate(self->shared, &device->link, allocation);
    device->power_dbm = net->uses_adr ? ff_link_power_dbm(self->shared, &device->link)
                                      : net->options.powers[allocation.power].power_dbm;
}

void ff_device_try_allocation(ff_entity *self)
{
    ff_device *device = self->state;
    ff_device_allocate(self, device->allocation);
    if (ff_net_of(self)->recovers)
        device->uplinks_unanswered = FF_ADR_ACK_LIMIT;
}

static void message(ff_entity *self, const ff_message *arrived)
{
    if (arrived->type != FF_PROVISION)
        return;
    ff_device *device = self->state;
    device->allocation = *(const ff_lora_allocation *)arrived->payload;
    if (device->joined || ff_net_of(self)->uses_adr)
        ff_device_try_allocation(self);
    ff_device_schedule(self, self->now_ns + ff_net_of(self)->wake_up_ns);
}

static void report_figures(const ff_entity *self, ff_lora_figures *figures)
{
    const ff_device_group *group = self->shared;
    const ff_device *device = self->state;
    const ff_time empty_ns = FF_MAX(ff_device_empty_ns(self), device->end_ns);
    const ff_time died_ns = FF_MIN(device->died_ns, empty_ns),
                  until_ns = FF_MIN(self->now_ns, died_ns);
    ff_flow backlog = device->flow;
    ff_flow_take_before(&backlog, group->uplinks.timing, self->member, until_ns, NULL, 0);
    figures->generated = backlog.taken;
    figures->energy_j = ff_device_radio_j(self, until_ns);
}

/* Eq. 3's 1 - r. Packets that were never sent count too, or a device would gain life by holding
 * them back. Only the one that found the battery empty is left out: it marks the end of that life.
 */
static double delivered_share(const ff_device *device, int64_t queued)
{
    const int64_t generated = device->flow.taken;
    if (generated == queued) /* none has had its turn, which is a failure only if joins were */
        return device->record.frames_sent == 0 || device->joined;
    const bool found_empty = device->died_ns != FF_NEVER && queued > 0;
    return (double)device->record.uplinks.delivered / (double)(generated - found_empty);
}

static void finish(ff_entity *self, double *columns)
{
    ff_device *device = self->state;
    ff_device_charge_rx_windows(self, FF_NEVER);
    const bool dead = device->died_ns != FF_NEVER || !ff_device_survives(self, self->end_ns, 0);
    const ff_time lived_ns = dead ? device->died_ns : self->end_ns;
    if (self->logging && (!device->repeats_left || dead))
        ff_device_log_fate(self);
    ff_record_close(self, device->repeats_left && !dead ? &device->frame.packet : NULL,
                    ff_net_of(self)->plan.uplink[device->link.rate].sf, columns);
    if (device->off)
        drop_before(self, device, lived_ns, FF_LOST_NODE_FAILED);
    expire(self, device, lived_ns);
    const int64_t queued =
        drop_before(self, device, lived_ns + dead, dead ? FF_LOST_BATTERY : FF_PENDING);
    ff_count(self, FF_COUNT_BACKLOGGED_DEVICES, queued > USUAL_QUEUE && device->joined && !dead);
    if (!device->joined) {
        ff_count(self, FF_COUNT_UNJOINED_DEVICES, device->uplinks_unanswered > 0);
        if (!ff_life_of(self) || !ff_life_of(self)->has_joined)
            ff_capture_session(self, NULL);
    }
    columns[FF_COLUMN_POWER] = device->power_dbm;
    columns[FF_COLUMN_GENERATED] = device->flow.taken;
    ff_device_report_energy(self, lived_ns, delivered_share(device, queued), columns);
}

const ff_device_type ff_emulated_device = {
    {"device", sizeof(ff_device), .timer = timer, .message = message,
     .frame_start = ff_device_frame_start, .frame_end = ff_device_frame_end, .finish = finish},
    start,
    report_figures,
};
