/* `lorawan.policy: external`: a program outside the run hears the uplinks and gives the commands.
 * Each MESSAGE holds records of one type; docs/external-entities.md has their layout. */
#include "policy.h"

/* A MESSAGE's type: two from the program, and two to it. */
enum { COMMANDS = 1, REPORT_REQUEST, SIGHTINGS, FIGURES };

typedef struct command {
    uint32_t device, sf, frequency_hz;
    float power_dbm;
} command;

typedef struct sighting {
    ff_time end_ns;
    uint32_t device, counter, frequency_hz, gateway;
    float power_dbm, rssi_dbm, snr_db;
    uint16_t wrong_bits;
    uint8_t sf, received;
} sighting;

typedef struct device_figures {
    double energy_j;
    uint32_t device, generated, delivered, unused;
} device_figures;

_Static_assert(sizeof(command) == 16 && sizeof(sighting) == 40 && sizeof(device_figures) == 24,
               "programs rely on these layouts");

/* In lockstep each output stops the run until the program has read it. So while the program waits
 * for a report, records are held and go out together. */
typedef struct outbox {
    ff_external_event events[256];
    size_t count;
    ff_time hold_until_ns;
} outbox;

enum { POLL, FLUSH }; /* timers */

static void flush(ff_entity *self)
{
    outbox *out = self->state;
    for (size_t i = 0; i < out->count; i++)
        ff_external_output(self, self->id, &out->events[i]);
    out->count = 0;
}

static void put(ff_entity *self, uint32_t type, const void *record, uint32_t size)
{
    outbox *out = self->state;
    ff_external_event *last = out->count ? &out->events[out->count - 1] : NULL;
    if (!last || last->token != type || last->size + size > FF_EXTERNAL_MAX_BYTES) {
        if (out->count == FF_COUNT(out->events))
            flush(self);
        last = &out->events[out->count++];
        *last = (ff_external_event){.kind = FF_EXTERNAL_MESSAGE, .token = type};
    }
    memcpy(last->bytes + last->size, record, size);
    last->size += size;
    if (self->now_ns > out->hold_until_ns)
        flush(self);
}

static void take_uplink(ff_entity *self, const void *settings, const ff_lora_uplink *uplink)
{
    (void)settings;
    for (size_t i = 0; i < uplink->sighting_count; i++) {
        const ff_lora_sighting *seen = &uplink->sightings[i];
        const sighting record = {
            .end_ns = uplink->end_ns,
            .device = uplink->device,
            .counter = uplink->counter,
            .frequency_hz = (uint32_t)uplink->used.frequency_hz,
            .gateway = seen->gateway,
            .power_dbm = (float)uplink->used.power_dbm,
            .rssi_dbm = seen->rssi_dbm,
            .snr_db = seen->snr_db,
            .wrong_bits = seen->wrong_bits,
            .sf = (uint8_t)uplink->used.sf,
            .received = seen->received,
        };
        put(self, SIGHTINGS, &record, sizeof record);
    }
}

static void take_figures(ff_entity *self, const void *settings, const ff_lora_figures *figures)
{
    (void)settings;
    const device_figures record = {figures->energy_j, figures->device, figures->generated,
                                   figures->delivered, 0};
    put(self, FIGURES, &record, sizeof record);
}

/* From the controller to the devices, and as long again back. */
static ff_time delay_ns(const ff_deployment *net)
{
    return net->wake_up_ns;
}

/* The poll reaches the devices at `at_ns`. Timers stop at the end of the run, so a report that
 * would come later is made just before, without figures. */
static void schedule_report(ff_entity *self, ff_time at_ns)
{
    const ff_time delay = delay_ns(self->shared), last_ns = self->end_ns - 1;
    const ff_time poll_ns = FF_MAX(FF_MIN(at_ns, last_ns) - delay, self->now_ns);
    const ff_time report_ns = FF_MIN(poll_ns + 2 * delay, last_ns);
    if (poll_ns + 2 * delay <= last_ns)
        ff_set_timer(self, poll_ns, POLL);
    if (report_ns >= self->now_ns) {
        ((outbox *)self->state)->hold_until_ns = report_ns;
        ff_set_timer(self, report_ns, FLUSH);
    }
}

static void timer(ff_entity *self, const void *settings, uint64_t tag)
{
    (void)settings;
    if (tag == POLL)
        ff_lora_poll(self);
    else
        flush(self);
}

static command command_at(const ff_external_event *event, size_t offset)
{
    command given;
    memcpy(&given, event->bytes + offset, sizeof given);
    return given;
}

static ff_time time_in(const ff_external_event *request)
{
    ff_time at_ns;
    memcpy(&at_ns, request->bytes, sizeof at_ns);
    return at_ns;
}

static void take_input(ff_entity *self, const void *settings, const ff_external_event *event)
{
    (void)settings;
    if (event->token == REPORT_REQUEST)
        schedule_report(self, time_in(event));
    for (size_t offset = 0; event->token == COMMANDS && offset < event->size;
         offset += sizeof(command)) {
        const command given = command_at(event, offset);
        ff_lora_command(self, given.device,
                        (ff_lora_setting){(int)given.sf, given.power_dbm, given.frequency_hz});
    }
}

static bool check_command(const ff_deployment *net, command given, ff_error *error)
{
    if (given.device >= net->device_count)
        return ff_fail(error, FF_BAD_INPUT, "the network has %u devices, numbered from 0",
                       net->device_count);
    if (given.sf < FF_LORA_MIN_SF || ff_uplink_rate(&net->plan, given.sf) < 0)
        return ff_fail(error, FF_BAD_INPUT, "the network has no SF%u", given.sf);
    if (given.frequency_hz && ff_listed_channel(&net->plan, given.frequency_hz) < 0)
        return ff_fail(error, FF_BAD_INPUT, "the network has no channel at %u Hz",
                       given.frequency_hz);
    return isfinite(given.power_dbm) || ff_fail(error, FF_BAD_INPUT, "the power is not finite");
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the table's type lets others change `to` */
static bool admit(const void *shared, ff_external_event *event, ff_id *to, ff_error *error)
{
    (void)to;
    if (event->token == REPORT_REQUEST && event->size == sizeof(ff_time) && time_in(event) >= 0)
        return true;
    if (event->token != COMMANDS || event->size % sizeof(command) != 0)
        return ff_fail(error, FF_BAD_INPUT,
                       "a policy sends type 1, with commands of 16 bytes, or type 2, with a time "
                       "of 8 bytes that is not negative");
    for (size_t offset = 0; offset < event->size; offset += sizeof(command)) {
        const command given = command_at(event, offset);
        if (!check_command(shared, given, error))
            return ff_error_prefix(error, "the command for device %u: ", given.device);
    }
    return true;
}

static void describe(const void *shared, ff_id entity, ff_record *out)
{
    (void)entity;
    const ff_deployment *net = shared;
    const ff_channel_plan *plan = &net->plan;
    ff_put_integer(out, "seed", (int64_t)net->seed);
    ff_put_text(out, "region", "%s", plan->region->name);
    ff_put_integer(out, "devices", net->device_count);
    ff_put_integer(out, "gateways", net->gateway_count);
    for (size_t i = 0; i < plan->listed_count; i++)
        ff_put_integer(ff_put_list(out, "channels_hz"), NULL, plan->frequency_hz[plan->listed[i]]);
    for (int sf = FF_LORA_MIN_SF; sf <= FF_LORA_MAX_SF; sf++) {
        if (ff_uplink_rate(plan, sf) >= 0)
            ff_put_integer(ff_put_list(out, "spreading_factors"), NULL, sf);
    }
    ff_put_integer(out, "report_delay_ns", delay_ns(net));
}

static bool setup(ff_world *world, const void *settings, ff_id controller, ff_error *error)
{
    (void)settings;
    const ff_external host = {controller, FF_EXTERNAL_HOST, ff_world_shared(world, controller),
                              describe, .admit = admit};
    return ff_world_add_external(world, &host, error);
}

const ff_lora_policy ff_external_policy = {
    .name = "external",
    .help = "A program outside the run decides, such as one in Python.",
    .state_size = sizeof(outbox),
    .setup = setup,
    .uplink = take_uplink,
    .figures = take_figures,
    .timer = timer,
    .input = take_input,
};
