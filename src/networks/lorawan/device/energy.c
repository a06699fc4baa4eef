/* A device's battery, and how long it would last. */
#include "device.h"

/* No window is open this long after its uplink. */
#define RX_WINDOWS_OVER_NS (60 * FF_SECOND)

void ff_device_charge_rx_windows(const ff_entity *self, ff_time until_ns)
{
    ff_device *device = self->state;
    const bool whole = until_ns - device->end_ns > RX_WINDOWS_OVER_NS;
    for (ff_rx_window_kind which = FF_RX1; which <= FF_RX2; which++) {
        ff_time open_ns = device->open_ns[which];
        if (!whole && open_ns > 0) {
            const ff_time passed_ns =
                FF_MAX(until_ns - ff_device_rx_window(self, which).start_ns, 0);
            open_ns = FF_MIN(open_ns, passed_ns);
        }
        device->meter.receive_ns += open_ns;
        device->open_ns[which] = 0;
    }
}

/* How long it has had power by a time, which is not before the power last came on. */
static ff_time powered_ns(const ff_entity *self, ff_time time_ns)
{
    const ff_life *life = ff_life_of(self);
    return life ? FF_MAX(FF_MIN(time_ns, life->off_ns) - life->unpowered_ns, 0) : time_ns;
}

double ff_device_radio_j(const ff_entity *self, ff_time time_ns)
{
    const ff_drain *drain = &((const ff_device_group *)self->shared)->drain;
    const ff_device *device = self->state;
    return FF_MIN(ff_energy_used_j(&device->meter, drain, powered_ns(self, time_ns)),
                  drain->usable_j);
}

double ff_device_used_j(const ff_entity *self, ff_time time_ns)
{
    const ff_drain *drain = &((const ff_device_group *)self->shared)->drain;
    const ff_device *device = self->state;
    return ff_battery_used_j(&device->meter, drain, device->record.packets_sent,
                             powered_ns(self, time_ns));
}

ff_time ff_device_empty_ns(const ff_entity *self)
{
    const ff_drain *drain = &((const ff_device_group *)self->shared)->drain;
    const ff_device *device = self->state;
    const ff_life *life = ff_life_of(self);
    const ff_time empty_ns =
        ff_battery_empty_ns(&device->meter, drain, device->record.packets_sent);
    if (!life || empty_ns == FF_NEVER)
        return empty_ns;
    return empty_ns + life->unpowered_ns <= life->off_ns ? empty_ns + life->unpowered_ns : FF_NEVER;
}

bool ff_device_survives(const ff_entity *self, ff_time time_ns, double extra_j)
{
    const ff_drain *drain = &((const ff_device_group *)self->shared)->drain;
    ff_device *device = self->state;
    if (ff_device_used_j(self, time_ns) + extra_j <= drain->usable_j)
        return true;
    device->died_ns = FF_MIN(FF_MAX(ff_device_empty_ns(self), device->end_ns), time_ns);
    return false;
}

/* AdapLoRa's Eq. 3 for a device that has run for `lived_ns`: how long `battery_j` would last
 * its radio alone, if that had to repeat its work until every packet was delivered. */
static double eq3_lifetime_s(const ff_meter *meter, const ff_drain *drain, ff_time lived_ns,
                             double battery_j, bool died, double delivered_share)
{
    if (isinf(drain->battery_j))
        return INFINITY;
    const double used_j = ff_energy_used_j(meter, drain, lived_ns);
    const double idle_j =
        drain->idle_w * ff_seconds(FF_MAX(lived_ns - meter->transmit_ns - meter->receive_ns, 0));
    if (delivered_share == 0)
        return 0;
    const double needed_j = (used_j - idle_j) / delivered_share + idle_j;
    if (needed_j == 0)
        return died ? ff_seconds(lived_ns) : INFINITY;
    return ff_seconds(lived_ns) * battery_j / needed_j;
}

/* A firmware update does not recur, so a forecast takes its energy off the battery and out of the
 * meter. Returns that energy. */
static double set_sessions_aside(const ff_entity *self, ff_meter *meter, ff_drain *drain)
{
    const ff_time listened_ns = ff_listener_of(self)->session.listened_ns;
    const double once_j = (drain->receive_w - drain->idle_w) * ff_seconds(listened_ns);
    meter->receive_ns -= listened_ns;
    drain->battery_j -= once_j;
    drain->usable_j -= once_j;
    return once_j;
}

void ff_device_report_energy(ff_entity *self, ff_time lived_ns, double delivered_share,
                             double *columns)
{
    const ff_device_group *group = self->shared;
    const ff_device *device = self->state;
    const ff_meter *meter = &device->meter;
    const bool dead = device->died_ns != FF_NEVER;
    ff_meter usual = *meter;
    ff_drain left = group->drain;
    const ff_drain *drain = &left;
    const double once_j =
        group->gets_multicast && !dead ? set_sessions_aside(self, &usual, &left) : 0;
    const double used_j = ff_device_used_j(self, lived_ns) - once_j;
    columns[FF_COLUMN_ENERGY] = ff_device_radio_j(self, lived_ns);
    lived_ns = powered_ns(self, lived_ns);
    /* A dead device's last drop, too little for a frame, is no use to it. */
    const double battery_j = drain->battery_j - (dead ? drain->usable_j - used_j : 0);
    const double lifetime_s =
        eq3_lifetime_s(&usual, drain, lived_ns, battery_j, dead, delivered_share);
    columns[FF_COLUMN_BATTERY] =
        ff_battery_report(self, drain, group->uplinks.timing, used_j, lived_ns, dead);
    ff_energy_spent(self, columns[FF_COLUMN_ENERGY]);
    ff_count(self, FF_COUNT_DEAD_DEVICES, dead);
    const int64_t lifetime_ms = (int64_t)FF_MIN(lifetime_s * 1e3 + 0.5, 1e18);
    if (isfinite(drain->battery_j))
        ff_sample(self, FF_SAMPLE_LIFETIME_MS, lifetime_ms);
    /* Eq. 3 gives no life at all to a device that is not heard, but that is no death. */
    if (isfinite(drain->battery_j) && (dead || delivered_share > 0))
        ff_sample(self, FF_SAMPLE_DEATH_MS, lifetime_ms);

    const bool listens = group->settings->device_class == FF_CLASS_C;
    columns[FF_COLUMN_TRANSMIT_TIME] = ff_seconds(meter->transmit_ns);
    columns[FF_COLUMN_RECEIVE_TIME] =
        ff_seconds(listens ? FF_MAX(lived_ns - meter->transmit_ns, 0) : meter->receive_ns);
    columns[FF_COLUMN_LIFETIME] = lifetime_s / FF_SECONDS_PER_DAY;
    columns[FF_COLUMN_DIED] = dead ? ff_seconds(device->died_ns) : NAN;
}
