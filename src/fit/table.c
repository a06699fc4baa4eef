/* A log as CSV, under the headings that surveys, TTN Mapper and flattened server messages have. */
#include "fit/log.h"

#include "scenario/csv/table.h"
#include "scenario/sites.h"

#include <farfield/csv.h>
#include <farfield/text.h>

#include <stdlib.h>
#include <string.h>

enum {
    RSSI,
    SNR,
    POWER,
    SF,
    FREQUENCY,
    COUNTER,
    PAYLOAD,
    TIME,
    OUTCOME,
    ROLE,
    DISTANCE,
    DEVICE,
    DEVICE_EUI,
    GATEWAY,
    GATEWAY_EUI,
    LON,
    LAT,
    GATEWAY_LON,
    GATEWAY_LAT,
    X,
    Y,
    GATEWAY_X,
    GATEWAY_Y, /* each east, then north */
};

#define TEXT .optional = true, .is_text = true

static const ff_csv_column columns[] = {
    [RSSI] = {"rssi_dbm|rssi", .guesses = "*rssi|*rssi_dbm|rss|rx_power|signal_strength|signal"},
    [SNR] = {"snr_db|snr", .optional = true, .guesses = "lsnr|*snr|*snr_db"},
    [POWER] = {"power_dbm", .optional = true, .guesses = "tx_power|txp|tx_dbm"},
    [SF] = {"sf|spreading_factor", TEXT, .guesses = "*spreading_factor|datr|data_rate"},
    [FREQUENCY] = {"frequency_hz", .optional = true, .guesses = "frequency|freq|*frequency"},
    [COUNTER] = {"f_cnt", .optional = true,
                 .guesses = "*f_cnt|f_cnt_up|frame_counter|frame_count|f_count|counter|seq|"
                            "sequence|seq_no"},
    [PAYLOAD] = {"payload_bytes", .optional = true, .guesses = "payload_size|payload_length"},
    [TIME] = {"time_s", .optional = true, .guesses = FF_CSV_TIME_GUESSES},
    [OUTCOME] = {"outcome", TEXT}, /* these two are in the trace of a run */
    [ROLE] = {"receiver_role", TEXT},
    [DISTANCE] = {"distance_m", .optional = true, .stems = "distance|dist|range"},
    [DEVICE] = {"device", TEXT,
                .guesses = "*device_id|dev_id|*device_name|node|node_id|node_addr|sensor|"
                           "sensor_id|tracker|*dev_addr"},
    [DEVICE_EUI] = {"dev_eui", TEXT, .guesses = "*dev_eui|device_eui"},
    [GATEWAY] = {"gateway", TEXT,
                 .guesses = "*gateway_id|gateway_name|gw|gw_id|gtw_id|gw_addr|receiver|station"},
    [GATEWAY_EUI] = {"gateway_eui", TEXT, .guesses = "gw_eui|gateway_ids.eui"},
    [LON] = {"lon|longitude|lng|long", .optional = true,
             .guesses = "device_lon|device_lng|device_longitude|dev_lon|node_lon|node_longitude|"
                        "gps_lon|gps_lng|gps_longitude|tx_lon|lon_deg|longitude_deg|"
                        "*decoded_payload.longitude|*object.longitude"},
    [LAT] = {"lat|latitude", .optional = true,
             .guesses = "device_lat|device_latitude|dev_lat|node_lat|node_latitude|gps_lat|"
                        "gps_latitude|tx_lat|lat_deg|latitude_deg|*decoded_payload.latitude|"
                        "*object.latitude"},
    [GATEWAY_LON] = {"gateway_lon", .optional = true,
                     .guesses = "gateway_longitude|gateway_lng|gateway_long|gw_lon|gw_lng|gw_long|"
                                "gw_longitude|gtw_lon|rx_lon|*location.longitude"},
    [GATEWAY_LAT] = {"gateway_lat", .optional = true,
                     .guesses = "gateway_latitude|gw_lat|gw_latitude|gtw_lat|rx_lat|"
                                "*location.latitude"},
    [X] = {"x_m", .optional = true, .stems = "x|device_x", .guesses = "easting"},
    [Y] = {"y_m", .optional = true, .stems = "y|device_y", .guesses = "northing"},
    [GATEWAY_X] = {"gateway_x_m", .optional = true, .stems = "gateway_x|gw_x"},
    [GATEWAY_Y] = {"gateway_y_m", .optional = true, .stems = "gateway_y|gw_y"},
    {0},
};

/* Leaves `*value` as it is if the cell is empty. */
static bool read_number(ff_csv_row *row, size_t column, double min, double max, double *value,
                        ff_error *error)
{
    return !*ff_csv_text(row, column) || ff_csv_number(row, column, min, max, value, error);
}

/* Degrees are checked when the log is placed, which can tell a swapped pair. */
static bool read_spot(ff_csv_row *row, size_t east, ff_coordinates *spot, ff_error *error)
{
    const double limit = east >= X ? FF_COORDINATE_LIMIT_M : 360;
    return !*ff_csv_text(row, east) || !*ff_csv_text(row, east + 1) ||
           (ff_csv_number(row, east, -limit, limit, &spot->east, error) &&
            ff_csv_number(row, east + 1, -limit, limit, &spot->north, error));
}

static bool read_positions(ff_uplink_log *log, ff_csv_row *row, ff_logged_uplink *uplink,
                           ff_error *error)
{
    const bool has_degrees = ff_csv_has(row, LAT) || ff_csv_has(row, GATEWAY_LAT);
    const bool has_metres = ff_csv_has(row, X) || ff_csv_has(row, GATEWAY_X);
    uplink->in_metres = !has_degrees;
    if (!has_degrees && !has_metres && *ff_csv_text(row, DISTANCE)) {
        log->distances_only = true;
        uplink->device_at = uplink->gateway_at = (ff_coordinates){0, 0};
        return ff_csv_number(row, DISTANCE, 0, 1e6, &uplink->device_at.east, error);
    }
    return read_spot(row, has_degrees ? LON : X, &uplink->device_at, error) &&
           read_spot(row, has_degrees ? GATEWAY_LON : GATEWAY_X, &uplink->gateway_at, error);
}

/* 7, SF7 or SF7BW125. A data rate's number means nothing without its region. */
static bool read_rate(ff_csv_row *row, ff_logged_uplink *uplink, ff_error *error)
{
    const char *text = ff_csv_text(row, SF), *width = strcasestr(text, "BW");
    const bool labelled = strncasecmp(text, "SF", 2) == 0;
    if (!*text || (!labelled && strcasestr(ff_csv_heading(row, SF), "dat")))
        return true;
    int64_t sf = labelled ? strtol(text + 2, NULL, 10) : 0;
    const long width_khz = width ? strtol(width + 2, NULL, 10) : 125;
    if (!labelled && !ff_csv_integer(row, SF, 5, 12, &sf, error))
        return false;
    if (sf < 5 || sf > 12 || width_khz < 7 || width_khz > 2000)
        return ff_csv_reject(error, row, SF, "%s is not a LoRa rate such as SF7BW125",
                             ff_excerpt(text).text);
    uplink->sf = (uint8_t)sf;
    uplink->bandwidth_hz = (uint32_t)width_khz * 1000;
    return true;
}

static uint64_t eui_in(const ff_csv_row *row, size_t column)
{
    uint64_t eui;
    return ff_eui_read(ff_csv_text(row, column), &eui) ? eui : 0;
}

static const char *name_in(const ff_csv_row *row, size_t column)
{
    const char *name = ff_csv_verbatim(row, column);
    return ff_cell_unguarded(*name ? name : ff_csv_text(row, column + 1));
}

static bool read_row(void *context, ff_csv_row *row, ff_error *error)
{
    ff_uplink_log *log = context;
    if (!*ff_csv_text(row, RSSI) ||
        (ff_csv_has(row, ROLE) && strcmp(ff_csv_text(row, ROLE), "gateway") != 0) ||
        (ff_csv_has(row, OUTCOME) && strcasecmp(ff_csv_text(row, OUTCOME), "received") != 0)) {
        log->other_messages++;
        return true;
    }
    ff_logged_uplink uplink = FF_BLANK_UPLINK;
    double rssi_dbm, snr_db = NAN, power_dbm = NAN, frequency = 0;
    double counter = FF_UNSTATED, payload_bytes = FF_UNSTATED;
    if (!ff_csv_number(row, RSSI, -200, 30, &rssi_dbm, error) ||
        !read_number(row, SNR, -60, 150, &snr_db, error) ||
        !read_number(row, POWER, -60, 60, &power_dbm, error) ||
        !read_number(row, FREQUENCY, 100, 3e9, &frequency, error) ||
        !read_number(row, COUNTER, 0, UINT32_MAX, &counter, error) ||
        !read_number(row, PAYLOAD, 0, 255, &payload_bytes, error) ||
        (*ff_csv_text(row, TIME) && !ff_csv_seconds(row, TIME, &uplink.time_ns, error)) ||
        !read_rate(row, &uplink, error) || !read_positions(log, row, &uplink, error))
        return false;
    uplink.line = (uint32_t)ff_csv_line(row);
    uplink.rssi_dbm = (float)rssi_dbm;
    uplink.snr_db = (float)snr_db;
    uplink.power_dbm = (float)power_dbm;
    uplink.counter = (int64_t)counter;
    uplink.payload_bytes = (int16_t)payload_bytes;
    /* MHz, kHz and Hz are told apart by size. */
    uplink.frequency_hz = (uint32_t)lround(frequency * (frequency <= 3e3   ? 1e6
                                                        : frequency <= 3e6 ? 1e3
                                                                           : 1));

    /* Gateways that have no names go by where they are. */
    ff_phrase place = {0};
    const char *gateway = name_in(row, GATEWAY);
    if (!*gateway && !isnan(uplink.gateway_at.east))
        ff_phrase_add(&place, "at %.*f %.*f", uplink.in_metres ? 0 : 3, uplink.gateway_at.north,
                      uplink.in_metres ? 0 : 3, uplink.gateway_at.east);
    return ff_uplinks_add(log, uplink, name_in(row, DEVICE), eui_in(row, DEVICE_EUI),
                          *gateway ? gateway : place.text, eui_in(row, GATEWAY_EUI), error) ||
           (error->status == FF_BAD_INPUT &&
            ff_error_prefix(error, "%s:%u: ", log->paths.items[log->paths.count - 1], uplink.line));
}

bool ff_uplinks_take_table(ff_uplink_log *log, const char *path, const char *text, ff_error *error)
{
    static const ff_csv_reader reader = {columns, read_row, .skipped = ff_uplinks_skip};
    return ff_csv_read_text(path, text, &reader, log, error);
}
