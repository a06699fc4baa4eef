/* Where a log's gateways and devices are, in metres, and which of its rows can be believed. */
#include "fit/log.h"

#include "scenario/geodesy.h"
#include "scenario/geography.h"
#include "scenario/scenario.h"
#include "scenario/sites.h"

#include <farfield/csv.h>
#include <farfield/maths.h>
#include <farfield/text.h>

#include <stdlib.h>

/* From the ground, only a duct carries LoRa this far. */
#define LONGEST_LINK_M 300e3
/* Within a scenario's limit on the distance from its origin. */
#define WIDEST_LOG_M 1900e3
/* More than a gateway's GPS wanders. */
#define GATEWAY_MOVED_M 200

#define NO_SCENARIO "--sites"

typedef enum fault {
    NO_GATEWAY,
    NO_DEVICE,
    AT_ZERO,
    OFF_EARTH,
    SWAPPED,
    TOO_FAR,
    ELSEWHERE,
    MOVED,
    FAULTS
} fault;

static const char *const explanations[FAULTS] = {
    [NO_GATEWAY] = "the gateway has no position; add gateway_lat,gateway_lon to a CSV log, or list "
                   "it in --sites FILE, with id,lat,lon",
    [NO_DEVICE] =
        "the device has no position; have its payload decoder give latitude and "
        "longitude, add lat,lon to a CSV log, or list it in --sites FILE, with id,lat,lon",
    [AT_ZERO] = "a position is latitude 0, longitude 0, which means no GPS fix or none set; if the "
                "node stands still, list it in --sites FILE, with id,lat,lon",
    [OFF_EARTH] = "a position is not on Earth; are latitude and longitude swapped, or not in "
                  "degrees?",
    [SWAPPED] = "latitude and longitude seem to be swapped, for the device or the gateway; swap "
                "them back, or give the right ones in --sites FILE",
    [TOO_FAR] = "the device is over 300 km from the gateway; look for a lost sign, or give the "
                "right positions in --sites FILE",
    [ELSEWHERE] = "this is over 1,900 km from the rest of the log; fit each area by itself",
    [MOVED] = "the gateway is over 200 m from where most rows have it; if it was moved, fit the "
              "logs from before and after by themselves",
};

typedef struct placer {
    ff_uplink_log *log;
    struct tally {
        size_t rows;
        ff_logged_uplink first;
    } faults[FAULTS];
} placer;

static void blame(placer *self, const ff_logged_uplink *row, fault kind)
{
    struct tally *tally = &self->faults[kind];
    if (tally->rows++ == 0 || FF_ORDER_BY(FF_COMPARE(row->file, tally->first.file),
                                          FF_COMPARE(row->line, tally->first.line)) < 0)
        tally->first = *row;
}

/* Files of sites. */

static bool adopt_sites(ff_logged_nodes *nodes, const ff_sites *sites, bool sole_kind)
{
    ff_map known = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < sites->count; i++) {
        const ff_phrase number = ff_numeral((double)i);
        const ff_phrase key =
            ff_node_key(sites->names ? ff_cell_unguarded(sites->names[i]) : number.text);
        const char *name = key.text;
        const uint64_t eui = sites->euis ? sites->euis[i] : 0;
        ok = (ff_map_get_text(&known, name) ||
              ff_map_add_text(&known, name, &sites->positions[i])) &&
             (!eui || ff_map_get(&known, eui, 0) ||
              ff_map_add(&known, eui, 0, &sites->positions[i]));
    }
    for (size_t i = 0; ok && i < nodes->all.count; i++) {
        ff_logged_node *node = &nodes->all.items[i];
        const ff_position *at = node->eui ? ff_map_get(&known, node->eui, 0) : NULL;
        at = at ? at : ff_map_get_text(&known, ff_node_key(node->name).text);
        if (!*node->name && sole_kind && sites->count == 1)
            at = sites->positions;
        if (!at)
            continue;
        node->listed = true;
        node->at = (ff_coordinates){at->x_m, at->y_m};
        node->height_m = at->z_m;
        const ff_equipment *has =
            sites->equipment ? &sites->equipment[at - sites->positions] : NULL;
        node->gain_db = has && !isnan(has->gain_db) ? has->gain_db : 0;
        node->loss_db = has && !isnan(has->loss_db) ? has->loss_db : 0;
    }
    free(known.entries);
    return ok;
}

static bool check_unambiguous(const ff_uplink_log *log, const ff_site_list *list,
                              const ff_sites *sites, ff_error *error)
{
    for (size_t i = 0; list->devices && list->gateways && i < sites->count; i++) {
        const ff_phrase number = ff_numeral((double)i);
        const char *name = sites->names ? sites->names[i] : number.text;
        if (ff_map_get_text(&log->devices.numbers, ff_node_key(name).text) &&
            ff_map_get_text(&log->gateways.numbers, ff_node_key(name).text))
            return ff_fail(error, FF_BAD_INPUT,
                           "%s:%u: %s is both a device and a gateway of the log; give their "
                           "positions apart, with --devices and --gateways",
                           list->path, sites->lines[i], ff_excerpt(name).text);
    }
    return true;
}

static bool read_list(ff_uplink_log *log, const ff_source *source, ff_site_list list,
                      ff_error *error)
{
    ff_sites sites = {0};
    const ff_placement_settings settings = {source, .file = list.path};
    if (!ff_sites_read_role(&settings, list.devices ? "device" : "gateway", &sites, error))
        return false;
    if (sites.area)
        return ff_fail(error, FF_BAD_INPUT, "%s: this has areas; give a point for each node",
                       list.path);
    /* A run numbers its devices and its gateways apart, so its file is two lists. */
    const bool has_more = sites.has_roles && list.devices && list.gateways;
    list.gateways &= !has_more;
    return check_unambiguous(log, &list, &sites, error) &&
           (((!list.gateways || adopt_sites(&log->gateways, &sites, true)) &&
             (!list.devices || adopt_sites(&log->devices, &sites, !list.gateways))) ||
            ff_out_of_memory(error)) &&
           (!has_more ||
            read_list(log, source, (ff_site_list){list.path, .gateways = true}, error));
}

static bool read_lists(placer *self, const ff_site_list *lists, size_t count, ff_record *warnings,
                       ff_error *error)
{
    ff_uplink_log *log = self->log;
    const ff_source *source;
    ff_scenario *scenario = ff_scenario_open_blank(NO_SCENARIO, &source, error);
    bool ok = scenario;
    for (const ff_site_list *list = lists; ok && list < lists + count; list++)
        ok = read_list(log, source, *list, error);
    size_t cursor = 0;
    for (const char *text; ok && (text = ff_next_warning(source, &cursor));)
        ff_warn(warnings, "%s", text);
    log->on_earth = ok && ff_origin_of(source, &log->origin_lat_deg, &log->origin_lon_deg);
    ff_scenario_close(scenario);

    /* A file that cannot be opened is blamed on the place in a scenario that names it. */
    static const char nowhere[] = NO_SCENARIO ":1:1: file: ";
    if (!ok && strncmp(error->text, nowhere, strlen(nowhere)) == 0)
        memmove(error->text, error->text + strlen(nowhere),
                strlen(error->text) - strlen(nowhere) + 1);
    return ok;
}

/* Positions in the log. */

static bool is_on_earth(ff_coordinates spot)
{
    return fabs(spot.north) <= 90 && spot.east >= -180 && spot.east <= 360;
}

static bool is_zero(ff_coordinates spot)
{
    return fabs(spot.east) < 1e-5 && fabs(spot.north) < 1e-5;
}

/* The gateway of median latitude, since the first could be the one that is wrong. */
static bool choose_origin(placer *self)
{
    ff_uplink_log *log = self->log;
    ff_samples latitudes = {0};
    if (!FF_RESERVE(&latitudes, log->rows.count))
        return false;
    for (const ff_logged_uplink *row = log->rows.items; row < log->rows.items + log->rows.count;
         row++) {
        log->on_earth |= !row->in_metres;
        if (!row->in_metres && is_on_earth(row->gateway_at) && !is_zero(row->gateway_at))
            latitudes.items[latitudes.count++] = row->gateway_at.north;
    }
    const double median = ff_samples_quantile(&latitudes, 0.5);
    for (const ff_logged_uplink *row = log->rows.items; row < log->rows.items + log->rows.count;
         row++) {
        if (row->gateway_at.north == median && is_on_earth(row->gateway_at)) {
            log->origin_lat_deg = round(median * 1e6) / 1e6;
            log->origin_lon_deg = round(row->gateway_at.east * 1e6) / 1e6;
        }
    }
    free(latitudes.items);
    return true;
}

static ff_coordinates project(const ff_uplink_log *log, ff_coordinates degrees)
{
    const ff_position at =
        ff_project(log->origin_lat_deg, log->origin_lon_deg, degrees.north, degrees.east);
    return (ff_coordinates){at.x_m, at.y_m};
}

static ff_coordinates swapped(ff_coordinates degrees)
{
    return (ff_coordinates){degrees.north, degrees.east};
}

/* Turns one end of a row into metres, or FF_NOWHERE. Returns its fault, or FAULTS. */
static fault convert(const ff_uplink_log *log, const ff_logged_node *node, bool in_metres,
                     ff_coordinates *spot)
{
    const ff_coordinates stated = *spot;
    *spot = node->listed ? node->at : FF_NOWHERE;
    if (node->listed || isnan(stated.east + stated.north) || in_metres == log->on_earth)
        return FAULTS;
    if (!in_metres && is_zero(stated))
        return AT_ZERO;
    if (!in_metres && !is_on_earth(stated))
        return OFF_EARTH;
    *spot = in_metres ? stated : project(log, stated);
    return FAULTS;
}

static fault judge_distance(const ff_uplink_log *log, ff_coordinates device, ff_coordinates gateway,
                            ff_coordinates stated_device, ff_coordinates stated_gateway)
{
    if (!(ff_apart_m(device, gateway) > LONGEST_LINK_M))
        return log->on_earth && hypot(gateway.east, gateway.north) > WIDEST_LOG_M - LONGEST_LINK_M
                   ? ELSEWHERE
                   : FAULTS;
    const bool mended =
        log->on_earth &&
        (ff_apart_m(project(log, swapped(stated_device)), gateway) < LONGEST_LINK_M ||
         ff_apart_m(project(log, swapped(stated_gateway)), device) < LONGEST_LINK_M);
    return mended ? SWAPPED : TOO_FAR;
}

static void convert_row(placer *self, ff_logged_uplink *row)
{
    const ff_uplink_log *log = self->log;
    const ff_coordinates device = row->device_at, gateway = row->gateway_at;
    const fault of_device =
        convert(log, &log->devices.all.items[row->device], row->in_metres, &row->device_at);
    const fault of_gateway =
        convert(log, &log->gateways.all.items[row->gateway], row->in_metres, &row->gateway_at);
    fault found = FF_MIN(of_device, of_gateway);
    if (found == FAULTS)
        found = judge_distance(log, row->device_at, row->gateway_at, device, gateway);
    row->usable = found == FAULTS;
    if (!row->usable)
        blame(self, row, found);
    if (found >= SWAPPED && found < FAULTS)
        row->device_at = row->gateway_at = FF_NOWHERE;
}

/* Each gateway stands at the median of the positions that its rows give. */
static bool settle_gateways(ff_uplink_log *log)
{
    const size_t count = log->gateways.all.count;
    ff_samples *stated = calloc(2 * count, sizeof *stated);
    bool ok = stated;
    for (size_t i = 0; ok && i < log->rows.count; i++) {
        const ff_logged_uplink *row = &log->rows.items[i];
        ff_samples *easts = &stated[2 * (size_t)row->gateway], *norths = easts + 1;
        ok = isnan(row->gateway_at.east) ||
             (FF_PUSH(easts, row->gateway_at.east) && FF_PUSH(norths, row->gateway_at.north));
    }
    for (size_t i = 0; stated && i < count; i++) {
        log->gateways.all.items[i].at = (ff_coordinates){
            ff_samples_quantile(&stated[2 * i], 0.5), ff_samples_quantile(&stated[2 * i + 1], 0.5)};
        free(stated[2 * i].items);
        free(stated[2 * i + 1].items);
    }
    free(stated);
    return ok;
}

static void judge_row(placer *self, ff_logged_uplink *row)
{
    const ff_coordinates gateway = self->log->gateways.all.items[row->gateway].at;
    const fault found = isnan(gateway.east)                                      ? NO_GATEWAY
                        : isnan(row->device_at.east)                             ? NO_DEVICE
                        : ff_apart_m(row->gateway_at, gateway) > GATEWAY_MOVED_M ? MOVED
                        : ff_apart_m(row->device_at, gateway) > LONGEST_LINK_M   ? TOO_FAR
                                                                                 : FAULTS;
    if (row->usable && found != FAULTS) {
        row->usable = false;
        blame(self, row, found);
    }
}

static bool explain(const placer *self, fault kind, ff_error *error)
{
    const ff_uplink_log *log = self->log;
    const ff_logged_uplink *row = &self->faults[kind].first;
    const char *device = log->devices.all.items[row->device].name;
    const char *gateway = log->gateways.all.items[row->gateway].name;
    const bool mixed = kind <= NO_DEVICE && !row->in_metres && !log->on_earth;
    ff_fail(error, FF_BAD_INPUT, "%s:%u: %s to %s: %s%s (%zu of %zu receptions)",
            log->paths.items[row->file], row->line, *device ? ff_excerpt(device).text : "device",
            *gateway ? ff_excerpt(gateway).text : "gateway", explanations[kind],
            mixed ? "; sites in metres cannot be mixed with the log's degrees" : "",
            self->faults[kind].rows, log->rows.count + log->duplicate_rows);
    return ff_make_printable(error);
}

static bool report_faults(const placer *self, ff_record *warnings, ff_error *error)
{
    bool any_usable = false;
    for (size_t i = 0; i < self->log->rows.count; i++)
        any_usable |= self->log->rows.items[i].usable;
    fault commonest = NO_GATEWAY;
    for (fault kind = NO_GATEWAY; kind < FAULTS; kind++) {
        if (self->faults[kind].rows > self->faults[commonest].rows)
            commonest = kind;
        if (self->faults[kind].rows > 0 && !explain(self, kind, error))
            ff_warn(warnings, "%s; they are left out", error->text);
    }
    return any_usable || explain(self, commonest, error);
}

bool ff_uplinks_place(ff_uplink_log *log, const ff_site_list *lists, size_t list_count,
                      ff_record *warnings, ff_error *error)
{
    if (log->rows.count == 0)
        return ff_fail(error, FF_BAD_INPUT,
                       "%s: no uplink can be read; expected CSV with rssi_dbm, the trace of a "
                       "LoRaWAN run, or the JSON of The "
                       "Things Stack (with rx_metadata) or ChirpStack v4 (with rxInfo)",
                       log->paths.items[0]);
    placer self = {.log = log};
    if (list_count > 0 && !read_lists(&self, lists, list_count, warnings, error))
        return false;
    if (list_count == 0 && !choose_origin(&self))
        return ff_out_of_memory(error);
    for (size_t i = 0; i < log->rows.count; i++)
        convert_row(&self, &log->rows.items[i]);
    if (!settle_gateways(log))
        return ff_out_of_memory(error);
    if (!ff_uplinks_sort(log, error) || !ff_uplinks_follow(log, error))
        return false;
    for (size_t i = 0; i < log->rows.count; i++)
        judge_row(&self, &log->rows.items[i]);
    return report_faults(&self, warnings, error);
}
