#include "lorawan/deployment.h"

#include "engine/world.h"
#include "lorawan/files/keys.h"
#include "lorawan/files/profile.h"
#include "lorawan/files/replay.h"
#include "lorawan/policy/allocation.h"
#include "scenario/tree.h"

/* How early a radio commits to a frame, unless the backhaul is quicker still. */
#define WAKE_UP_NS (100 * FF_MILLISECOND)
/* Longer would save few meetings of ranks, and keep more frames and messages waiting. With less
 * traffic than this a run is best on one rank, where waiting is all that it would bring. */
#define ONE_WAY_LOOKAHEAD_NS FF_SECOND
#define BUSY_PACKETS_PER_S 10
#define USUAL_BATTERY_J 26640.0
#define USUAL_MAX_POWER_DBM 14.0
#define MAX_PACKETS INT64_C(4000000000)

enum { CONFIRMED_TRANSMISSIONS = 8, MAX_DEVICES = 1000000000, MAX_GATEWAYS = 10000000 };

/* A payload must fit the fastest rate that the group can come to use. */
static bool check_payload(const ff_device_group *group, ff_error *error)
{
    const ff_channel_plan *plan = &group->net->plan;
    const ff_timing *timing = group->uplinks.timing;
    const bool pinned = group->settings->sf != FF_SF_AUTO && group->net->policy == FF_FIXED;
    const int rate = pinned ? ff_uplink_rate(plan, group->settings->sf)
                            : ff_chosen_rate_below(plan, FF_DATA_RATES - 1);
    const int room = ff_room_bytes(plan, rate, plan->dwell_limit);
    return timing->payload_bytes[1] <= room ||
           ff_reject(
               error, timing->source, "payload",
               "%d B is more than the %d B that %s allows at SF%d (or set payload_limit: off)",
               (int)timing->payload_bytes[1], room, plan->region->name, plan->uplink[rate].sf);
}

/* A device numbers its packets in 32 bits. */
static bool check_volume(const ff_timing *timing, ff_time duration_ns, ff_error *error)
{
    const ff_time interval_ns = timing->period_ns + timing->poisson_ns;
    return !interval_ns || duration_ns / interval_ns <= MAX_PACKETS ||
           ff_reject(error, timing->source, timing->period_ns ? "period" : "poisson",
                     "makes more than the limit of 4,000,000,000 packets for a device");
}

static bool check_devices(const ff_device_group *group, ff_error *error)
{
    const ff_device_settings *settings = group->settings;
    const ff_deployment *net = group->net;
    const ff_source *source = settings->source;
    if (settings->sf != FF_SF_AUTO && ff_uplink_rate(&net->plan, settings->sf) < 0)
        return ff_reject(error, source, "sf", "%s allows no uplinks at SF%d%s",
                         net->plan.region->name, (int)settings->sf,
                         net->plan.dwell_limit ? " (unless server.dwell_limit is off)" : "");
    if (group->max_power_dbm < settings->power_dbm)
        return ff_reject(error, source, "max_power", "is less than power");
    if (settings->traffic.file && net->policy != FF_FIXED)
        return ff_reject(error, source, "traffic.file",
                         "a replay fixes each frame's settings, so it needs policy: fixed");
    return ff_timing_check(&settings->traffic.timing, error) &&
           ff_timing_check(&settings->downlink.timing, error) && check_payload(group, error);
}

static bool is_two_way(const ff_deployment *net, const ff_device_settings *settings)
{
    return ff_policy_steers(net->policy) || ff_policy_reallocates(net->policy) ||
           net->settings->server.status_interval_ns || settings->activation == FF_OTAA ||
           settings->confirmed || settings->factory_settings || settings->link_check_every ||
           settings->device_time_every || ff_given(settings->source, "downlink") ||
           settings->external || net->settings->server.external;
}

static ff_drain drain_of(const ff_supply *supply, const ff_device_settings *settings)
{
    const bool listens = settings->device_class == FF_CLASS_C;
    const double battery_j = ff_given(settings->source, "battery") ? settings->battery_j
                             : listens                             ? 0
                                                                   : USUAL_BATTERY_J;
    return (ff_drain){
        .battery_j = battery_j > 0 ? battery_j : INFINITY,
        .receive_w = supply->voltage_v * supply->receive_a,
        .idle_w = supply->voltage_v * (listens ? supply->receive_a : supply->sleep_a),
    };
}

static bool deploy_devices(ff_deployment *net, ff_device_group *group,
                           const ff_device_settings *settings, ff_error *error)
{
    const uint32_t first = net->device_count;
    const int usual_transmissions = settings->confirmed ? CONFIRMED_TRANSMISSIONS : 1;
    const ff_random places =
        ff_random_stream(net->seed, FF_TAG('l', 'w', 'p', 'd'), 0, 2 * (uint64_t)first);
    *group = (ff_device_group){
        .net = net,
        .settings = settings,
        .uplinks = {&settings->traffic.timing, net->seed, FF_TAG('l', 'w', 'u', 'p'),
                    .first_device = first},
        .downlinks = {&settings->downlink.timing, net->seed, FF_TAG('l', 'w', 'd', 'n'),
                      .first_device = first},
        .drain = drain_of(&net->settings->supply, settings),
        .max_power_dbm = ff_given(settings->source, "max_power")
                             ? settings->max_power_dbm
                             : FF_MAX(settings->power_dbm, USUAL_MAX_POWER_DBM),
        .usual_transmit_w = ff_supply_transmit_w(&net->settings->supply, settings->power_dbm),
        .two_way = is_two_way(net, settings),
        .transmissions =
            (uint8_t)(settings->transmissions ? settings->transmissions : usual_transmissions),
        .first_device = first,
        .placement = ff_placement_create(&settings->placement, settings->count, settings->height_m,
                                         places, error),
    };
    if (!group->placement)
        return false;
    group->count = ff_placement_count(group->placement);
    net->device_count += group->count;
    if (net->device_count > MAX_DEVICES)
        return ff_reject(error, settings->source, "count",
                         "makes more than the limit of %d devices", MAX_DEVICES);
    return check_devices(group, error);
}

static bool deploy_gateways(ff_deployment *net, ff_gateway_group *group,
                            const ff_gateway_settings *settings, ff_error *error)
{
    const ff_random places = ff_random_stream(net->seed, FF_TAG('l', 'w', 'p', 'g'), 0,
                                              2 * (uint64_t)net->gateway_count);
    *group = (ff_gateway_group){
        .net = net,
        .settings = settings,
        .placement = ff_placement_create(&settings->placement, settings->count, settings->height_m,
                                         places, error),
        .first_gateway = net->gateway_count,
        .fixed_power = ff_given(settings->source, "power"),
    };
    if (!group->placement)
        return false;
    group->count = ff_placement_count(group->placement);
    net->gateway_count += group->count;
    return net->gateway_count <= MAX_GATEWAYS ||
           ff_reject(error, settings->source, "", "makes more than the limit of %d gateways",
                     MAX_GATEWAYS);
}

static bool deploy_groups(ff_deployment *net, ff_world *world, ff_error *error)
{
    const ff_lorawan_settings *settings = net->settings;
    if (settings->gateways.count == 0 || settings->devices.count == 0)
        return ff_reject(error, settings->source, settings->devices.count ? "gateways" : "devices",
                         "needs at least one");
    net->gateway_groups =
        ff_world_alloc(world, settings->gateways.count, sizeof *net->gateway_groups, error);
    net->device_groups =
        ff_world_alloc(world, settings->devices.count, sizeof *net->device_groups, error);
    bool done = net->gateway_groups && net->device_groups;
    for (size_t i = 0; done && i < settings->gateways.count; i++)
        done = deploy_gateways(net, &net->gateway_groups[i], &settings->gateways.items[i], error);
    for (size_t i = 0; done && i < settings->devices.count; i++) {
        const ff_device_settings *devices = &settings->devices.items[i];
        done = deploy_devices(net, &net->device_groups[i], devices, error) &&
               check_volume(&devices->traffic.timing, ff_world_duration_ns(world), error) &&
               check_volume(&devices->downlink.timing, ff_world_duration_ns(world), error);
    }
    return done && ff_replays_read(net, world, error) && ff_keys_read(net, world, error);
}

static bool make_receivers(ff_deployment *net, ff_error *error)
{
    const ff_lorawan_settings *settings = net->settings;
    const ff_lora_rule rule = (ff_lora_rule)settings->reception;
    const ff_lora_profile ideal = {.noise_figure_db = FF_LORA_NOISE_FIGURE_DB};
    ff_lora_profile gateway = ideal;
    if (settings->profile && rule != FF_LORA_SYMBOL)
        return ff_reject(error, settings->source, "profile",
                         "only reception: symbol uses a profile; the other rules have fixed "
                         "sensitivities");
    if (settings->profile &&
        !ff_profile_read(settings->source, settings->profile, gateway.offset_db, error))
        return ff_locate(error, settings->source, "profile");
    ff_lora_receiver_init(&net->gateway_receiver, rule, FF_LORA_GATEWAY, &gateway);
    ff_lora_receiver_init(&net->device_receiver, rule, FF_LORA_DEVICE, &ideal);
    return true;
}

/* Where nothing is ever answered, no device can tell that it commits to its frames early, nor the
 * server that it hears of them late. Only an interrupted run shows it, by the frames past its end.
 * Another network would set the windows anyway, and may bring a recording of such a run. */
static void choose_lookahead(ff_deployment *net, const ff_world *world)
{
    const ff_time duration_ns = ff_world_duration_ns(world);
    bool answers = net->policy != FF_FIXED;
    double packets_per_s = 0;
    for (size_t i = 0; i < net->settings->devices.count; i++) {
        const ff_device_group *group = &net->device_groups[i];
        answers |= group->two_way;
        packets_per_s +=
            group->count * ff_traffic_rate_hz(&group->uplinks, group->count, duration_ns);
    }
    for (size_t i = 0; i < net->settings->gateways.count; i++)
        answers |= net->settings->gateways.items[i].external;
    const bool early = !answers && !world->mixed && packets_per_s >= BUSY_PACKETS_PER_S;
    net->lookahead_ns = early ? ONE_WAY_LOOKAHEAD_NS : net->wake_up_ns;
    net->held_back_ns = FF_MAX(net->lookahead_ns - net->backhaul_ns, 0);
}

bool ff_deploy(ff_deployment *net, ff_world *world, const ff_lorawan_settings *settings,
               ff_error *error)
{
    net->settings = settings;
    net->seed = ff_world_seed(world);
    net->policy = (ff_lorawan_policy)FF_MIN(settings->policy, FF_PLUGGED);
    net->backhaul_ns = settings->server.backhaul_ns;
    net->wake_up_ns = FF_MIN(net->backhaul_ns, WAKE_UP_NS);
    if (!ff_supply_check(&settings->supply, error) ||
        !ff_channel_plan_create(&net->plan, settings, error) ||
        !ff_link_of_network(&net->wanted, &net->plan, &settings->server, error) ||
        !make_receivers(net, error) || !deploy_groups(net, world, error))
        return false;
    choose_lookahead(net, world);
    net->accept = ff_link_accept(&net->plan, &net->wanted);
    return !ff_policy_allocates(net->policy) || ff_allocation_options(net, world, error);
}

const ff_device_group *ff_group_of_device(const ff_deployment *net, uint32_t device)
{
    const ff_device_group *group = net->device_groups;
    for (size_t span = net->settings->devices.count; span > 1; span -= span / 2)
        group += group[span / 2].first_device <= device ? span / 2 : 0;
    return group;
}

const ff_gateway_group *ff_group_of_gateway(const ff_deployment *net, uint32_t gateway)
{
    const ff_gateway_group *group = net->gateway_groups;
    for (size_t span = net->settings->gateways.count; span > 1; span -= span / 2)
        group += group[span / 2].first_gateway <= gateway ? span / 2 : 0;
    return group;
}
