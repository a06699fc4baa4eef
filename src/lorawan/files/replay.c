#include "lorawan/files/replay.h"

#include "base/error.h"
#include "base/order.h"
#include "lorawan/files/roster.h"

#include <stdlib.h>

enum { TIME, DEVICE, FREQUENCY, SF, POWER, PAYLOAD };

static const ff_csv_column columns[] = {
    [TIME] = {.name = "time_s"},
    [DEVICE] = {.name = "device", .is_text = true},
    [FREQUENCY] = {.name = "frequency_hz"},
    [SF] = {.name = "sf"},
    [POWER] = {.name = "power_dbm"},
    [PAYLOAD] = {.name = "payload_bytes"},
    {0},
};

typedef struct reading {
    const ff_roster *roster;
    FF_ARRAY(ff_replayed) rows;
} reading;

static bool read_radio(const ff_channel_plan *plan, ff_csv_row *row, ff_replayed *uplink,
                       ff_error *error)
{
    int64_t frequency_hz, sf, bytes;
    if (!ff_csv_integer(row, FREQUENCY, 100000000, 3000000000, &frequency_hz, error) ||
        !ff_csv_integer(row, SF, FF_LORA_MIN_SF, FF_LORA_MAX_SF, &sf, error) ||
        !ff_csv_number(row, POWER, FF_LEAST_POWER_DBM, FF_MOST_POWER_DBM, &uplink->power_dbm,
                       error) ||
        !ff_csv_integer(row, PAYLOAD, 0, FF_MAX_FRM_PAYLOAD_BYTES, &bytes, error))
        return false;

    const int channel = ff_listed_channel(plan, frequency_hz), rate = ff_uplink_rate(plan, sf);
    if (channel < 0)
        return ff_csv_reject(error, row, FREQUENCY, "%.9g MHz is not among lorawan.channels",
                             (double)frequency_hz / 1e6);
    if (rate < 0)
        return ff_csv_reject(error, row, SF, "%s allows no uplinks at SF%d", plan->region->name,
                             (int)sf);
    const int room = ff_room_bytes(plan, rate, plan->dwell_limit);
    if (bytes > room)
        return ff_csv_reject(error, row, PAYLOAD,
                             "%d is more than the %d B that %s allows at SF%d (or set "
                             "lorawan.payload_limit: off)",
                             (int)bytes, room, plan->region->name, (int)sf);
    uplink->channel = (uint8_t)channel;
    uplink->rate = (uint8_t)rate;
    uplink->payload_bytes = (uint8_t)bytes;
    return true;
}

static bool read_row(void *context, ff_csv_row *row, ff_error *error)
{
    reading *self = context;
    const ff_enrolled device = ff_roster_find(self->roster, row, DEVICE);
    if (!device.reads)
        return ff_csv_reject(error, row, DEVICE, "\"%s\" is not a device that replays this file",
                             ff_csv_text(row, DEVICE));
    ff_replayed uplink = {.device = device.group->first_device + device.member};
    return ff_csv_seconds(row, TIME, &uplink.time_ns, error) &&
           read_radio(&self->roster->net->plan, row, &uplink, error) &&
           (FF_PUSH(&self->rows, uplink) || ff_out_of_memory(error));
}

/* Rows that tie are ordered by all else, so that the file's order never matters. */
static int by_device_and_time(const void *first, const void *second)
{
    const ff_replayed *a = first, *b = second;
    return FF_ORDER_BY(FF_COMPARE(a->device, b->device), FF_COMPARE(a->time_ns, b->time_ns),
                       FF_COMPARE(a->channel, b->channel), FF_COMPARE(a->rate, b->rate),
                       FF_COMPARE(a->power_dbm, b->power_dbm),
                       FF_COMPARE(a->payload_bytes, b->payload_bytes));
}

static bool keep_rows(const reading *self, ff_error *error)
{
    const ff_roster *roster = self->roster;
    const size_t count = self->rows.count;
    ff_replayed *rows = ff_world_alloc(roster->world, count, sizeof *rows, error);
    if (!rows)
        return false;
    for (size_t i = 0; i < count; i++)
        rows[i] = self->rows.items[i];
    qsort(rows, count, sizeof *rows, by_device_and_time);

    const ff_replayed *row = rows, *end = rows + count;
    for (size_t i = 0; i < roster->readers.count; i++) {
        ff_device_group *group = roster->readers.items[i];
        uint32_t *starts = ff_world_alloc(roster->world, group->count + 1, sizeof *starts, error);
        if (!starts)
            return false;
        group->uplinks.rows = row;
        group->uplinks.row_starts = starts;
        for (uint32_t member = 0; member < group->count; member++) {
            for (; row < end && row->device == group->first_device + member; row++)
                group->max_power_dbm = FF_MAX(group->max_power_dbm, row->power_dbm);
            starts[member + 1] = (uint32_t)(row - group->uplinks.rows);
        }
    }
    return true;
}

static bool read_file(const ff_roster *roster, ff_error *error)
{
    const ff_source *traffic = roster->readers.items[0]->settings->traffic.source;
    const ff_csv_reader reader = {columns, read_row, .if_empty = "so these devices send nothing"};
    reading self = {.roster = roster};
    const bool done = ff_csv_read(traffic, "file", roster->path, &reader, &self, error) &&
                      keep_rows(&self, error);
    free(self.rows.items);
    return done;
}

bool ff_replays_read(ff_deployment *net, ff_world *world, ff_error *error)
{
    return ff_for_each_roster(net, world, "traffic.file",
                              offsetof(ff_device_settings, traffic.file), read_file, error);
}
