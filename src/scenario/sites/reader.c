/* Reads the rows of a file of sites or tracks, and finds where they are. */
#include "scenario/decimal.h"
#include "scenario/geography.h"
#include "scenario/group.h"
#include "scenario/sites/rows.h"
#include "scenario/tree.h"

#include <farfield/maths.h>
#include <farfield/text.h>

#include <stdlib.h>

/* No land is this near to latitude 0, longitude 0. */
#define OPEN_SEA_DEG 4.0

#define LABEL .optional = true, .is_text = true, .spare = true

static const ff_csv_column columns[] = {
    [FF_SITE_ID] = {"id", .optional = true, .is_text = true},
    [FF_SITE_OTHER_ID] = {"identifier", LABEL,
                          .guesses = "*device_id|dev_id|node_id|sensor_id|*gateway_id|gw_id|gtw_id|"
                                     "station_id|site_id"},
    [FF_SITE_NAME] = {"name", LABEL,
                      .guesses = "device_name|node_name|sensor_name|gateway_name|hotspot_name|"
                                 "station_name|site_name|label|title|device|node|sensor|gateway|"
                                 "hotspot|station|site"},
    [FF_SITE_EUI] = {"eui", LABEL,
                     .guesses = "*dev_eui|device_eui|ids.eui|gateway_eui|gw_eui|eui_id|eui64"},
    [FF_SITE_X] = {"x_m", .optional = true, .stems = "x", .guesses = "easting"},
    [FF_SITE_Y] = {"y_m", .optional = true, .stems = "y", .guesses = "northing"},
    [FF_SITE_LON] = {"lon|longitude|lng|long|lon_deg", .optional = true,
                     .guesses = "longitude_deg|*longitude|*lon|*lng|*long"},
    [FF_SITE_LAT] = {"lat|latitude|lat_deg", .optional = true,
                     .guesses = "latitude_deg|*latitude|*lat"},
    [FF_SITE_BARE_X] = {"x", .optional = true, .spare = true, .guesses = "xcoord|point_x"},
    [FF_SITE_BARE_Y] = {"y", .optional = true, .spare = true, .guesses = "ycoord|point_y"},
    [FF_SITE_WKT] = {"wkt", LABEL, .guesses = "wkt_geom|geometry|geom|the_geom"},
    [FF_SITE_Z] = {"z_m|z|height_m", .optional = true, .stems = "z",
                   .guesses = "antenna_height|height|height_agl|height_above_ground|agl"},
    [FF_SITE_ALTITUDE] = {"altitude_m", LABEL,
                          .guesses = "altitude|elevation|alt|ele|elev|*altitude"},
    [FF_SITE_GAIN] = {"gain_dbi|antenna_gain_dbi|gain_db", .optional = true},
    [FF_SITE_AZIMUTH] = {"azimuth_deg|azimuth", .optional = true},
    [FF_SITE_BEAMWIDTH] = {"beamwidth_deg|beamwidth", .optional = true},
    [FF_SITE_LOSS] = {"loss_db", .optional = true},
    [FF_SITE_NOISE_RISE] = {"noise_rise_db", .optional = true},
    [FF_SITE_TIME] = {"time_s", .optional = true, .spare = true, .guesses = FF_CSV_TIME_GUESSES},
    [FF_SITE_ROLE] = {"role", LABEL},
    [FF_SITE_NETWORK] = {"network", LABEL},
    {0},
};

typedef struct site_reader {
    const ff_source *source;
    double height_m;
    size_t east, north; /* the columns of the position; both 0 until they are chosen */
    ff_site_rows rows;
    size_t unplaced, first_unplaced_line;
    ff_sites *sites; /* one of these two is NULL */
    ff_tracks *tracks;
    const char *role; /* that is wanted, if the file is of a run; else NULL */
} site_reader;

static bool has_pair(const ff_csv_row *row, size_t east, bool (*has)(const ff_csv_row *, size_t))
{
    return has(row, east) && has(row, east + 1);
}

/* The first column of the position, or 0. */
static size_t find_position(const site_reader *self, const ff_csv_row *row)
{
    if (row->layout.of_layer || (self->role && has_pair(row, FF_SITE_LON, ff_csv_has)))
        return FF_SITE_LON;
    if (has_pair(row, FF_SITE_X, ff_csv_has_surely))
        return FF_SITE_X;
    static const size_t pairs[] = {FF_SITE_LON, FF_SITE_X, FF_SITE_BARE_X};
    for (size_t i = 0; i < FF_COUNT(pairs); i++)
        if (has_pair(row, pairs[i], ff_csv_has))
            return pairs[i];
    return ff_csv_has(row, FF_SITE_WKT) ? FF_SITE_WKT : 0;
}

static bool choose_columns(site_reader *self, ff_csv_row *row, ff_error *error)
{
    self->role = has_pair(row, FF_SITE_ROLE, ff_csv_has) ? self->role : NULL;
    ff_csv_leave_out(row, FF_SITE_ROLE);
    ff_csv_leave_out(row, FF_SITE_NETWORK);
    self->east = find_position(self, row);
    if (self->east == FF_SITE_X && has_pair(row, FF_SITE_X, ff_csv_has_surely) &&
        has_pair(row, FF_SITE_LON, ff_csv_has_surely))
        return ff_csv_reject(error, row, FF_SITE_LAT,
                             "the file has x_m and y_m too, which is ambiguous; keep one pair");
    self->north = self->east + (self->east != FF_SITE_WKT);
    if (!self->east) {
        const size_t missing = ff_csv_has(row, FF_SITE_LAT)   ? FF_SITE_LON
                               : ff_csv_has(row, FF_SITE_LON) ? FF_SITE_LAT
                               : ff_csv_has(row, FF_SITE_X)   ? FF_SITE_Y
                                                              : FF_SITE_X;
        return ff_csv_reject(error, row, missing,
                             "the header has no such column; expected x_m,y_m or lat,lon");
    }
    for (size_t column = FF_SITE_X; column <= FF_SITE_WKT; column++)
        if (column != self->east && column != self->north)
            ff_csv_leave_out(row, column);
    for (size_t column = FF_SITE_GAIN; column <= FF_SITE_TIME; column++)
        if ((column == FF_SITE_TIME) != (self->tracks != NULL))
            ff_csv_leave_out(row, column);
    if (self->tracks && !ff_csv_has(row, FF_SITE_TIME))
        return ff_csv_reject(error, row, FF_SITE_TIME,
                             "there is no such column, and a track needs a time at each point; add "
                             "them, or export the track as it was recorded");
    ff_csv_leave_out(row, FF_SITE_ALTITUDE);
    ff_csv_note(row, FF_SITE_ALTITUDE,
                "may be above the sea; call it height if it is the antenna's above the ground");
    return ff_csv_check_unrivalled(row, self->east, error) &&
           ff_csv_check_unrivalled(row, self->north, error);
}

static bool suggest_swap(ff_csv_row *row, ff_error *error)
{
    const ff_error cause = *error;
    if (ff_csv_number(row, FF_SITE_LAT, -180, 180, &(double){0}, error) &&
        ff_csv_number(row, FF_SITE_LON, -90, 90, &(double){0}, error))
        return ff_fail(error, cause.status, "%s; are lat and lon swapped?", cause.text);
    *error = cause;
    return false;
}

static bool read_coordinate(ff_csv_row *row, size_t column, double *value, ff_error *error)
{
    if (column == FF_SITE_LAT)
        return ff_csv_number(row, column, -90, 90, value, error) || suggest_swap(row, error);
    if (column == FF_SITE_LON)
        return ff_csv_number(row, column, -180, 360, value, error);
    return ff_csv_number(row, column, -FF_COORDINATE_LIMIT_M, FF_COORDINATE_LIMIT_M, value, error);
}

/* Well-known text: POINT (8.54 47.37). A third number is an altitude, and is left out. */
static bool read_point(const ff_csv_row *row, ff_site_row *site, ff_error *error)
{
    const char *text = ff_csv_text(row, FF_SITE_WKT), *at = strchr(text, '(');
    ff_decimal east, north;
    if (strcasestr(text, "POINT") && at && !strchr(at, ',') &&
        (at = ff_decimal_read(at + strspn(at, "( "), &east)) && *at == ' ' &&
        (at = ff_decimal_read(at + strspn(at, " "), &north)) && (*at == ' ' || *at == ')')) {
        site->east = ff_decimal_real(east);
        site->north = ff_decimal_real(north);
        if (FF_MAX(fabs(site->east), fabs(site->north)) <= FF_COORDINATE_LIMIT_M)
            return true;
    }
    return ff_csv_reject(error, row, FF_SITE_WKT, "%s is not a point such as POINT (8.54 47.37)",
                         ff_excerpt(text).text);
}

static void note_unplaced(site_reader *self, size_t line)
{
    if (self->unplaced++ == 0 || line < self->first_unplaced_line)
        self->first_unplaced_line = line;
}

static bool read_optional(ff_csv_row *row, size_t column, double min, double max, double *value,
                          ff_error *error)
{
    *value = NAN;
    return !*ff_csv_text(row, column) || ff_csv_number(row, column, min, max, value, error);
}

static bool read_equipment(ff_csv_row *row, ff_equipment *has, ff_error *error)
{
    return read_optional(row, FF_SITE_GAIN, -FF_MOST_GAIN_DB, FF_MOST_GAIN_DB, &has->gain_db,
                         error) &&
           read_optional(row, FF_SITE_AZIMUTH, -360, 360, &has->azimuth_deg, error) &&
           read_optional(row, FF_SITE_BEAMWIDTH, 1, 360, &has->beamwidth_deg, error) &&
           read_optional(row, FF_SITE_LOSS, 0, FF_MOST_LOSS_DB, &has->loss_db, error) &&
           read_optional(row, FF_SITE_NOISE_RISE, 0, 100, &has->noise_rise_db, error);
}

static bool read_site(void *context, ff_csv_row *row, ff_error *error)
{
    site_reader *self = context;
    if (!self->east && !choose_columns(self, row, error))
        return false;
    if (self->role && strcmp(ff_csv_text(row, FF_SITE_ROLE), self->role) != 0)
        return true;
    ff_site_row site = {.line = ff_csv_line(row), .position.z_m = self->height_m};
    if (!*ff_csv_text(row, self->east) && !*ff_csv_text(row, self->north)) {
        note_unplaced(self, site.line);
        return true;
    }
    if (self->east == FF_SITE_WKT ? !read_point(row, &site, error)
                                  : !read_coordinate(row, self->north, &site.north, error) ||
                                        !read_coordinate(row, self->east, &site.east, error))
        return false;
    if (*ff_csv_text(row, FF_SITE_Z) && !read_coordinate(row, FF_SITE_Z, &site.position.z_m, error))
        return false;
    if (self->tracks ? !ff_csv_seconds(row, FF_SITE_TIME, &site.time_ns, error)
                     : !read_equipment(row, &site.equipment, error))
        return false;
    for (size_t column = 0; column < FF_SITE_LABELS; column++) {
        const char *text = ff_csv_verbatim(row, column);
        site.labels[column] =
            *text ? ff_arena_text(ff_source_arena(self->source), text, strlen(text)) : "";
        if (!site.labels[column])
            return ff_out_of_memory(error);
    }
    return FF_PUSH(&self->rows, site) || ff_out_of_memory(error);
}

static double from_zero(const ff_site_row *site)
{
    return FF_MAX(fabs(site->east), fabs(site->north));
}

/* A GIS writes X and Y in whatever its layer uses. They are taken as degrees if they are in range,
 * have fractions, and lie close together far from 0: as metres they would all be in one room. */
static bool guess_unit(const site_reader *self, ff_csv_row *file, bool *in_degrees, ff_error *error)
{
    const ff_site_row *first = self->rows.items;
    bool could_be = true, has_fraction = false;
    double spread = 0;
    for (const ff_site_row *site = first; site < first + self->rows.count; site++) {
        could_be &= fabs(site->east) <= 180 && fabs(site->north) <= 90;
        has_fraction |= site->east != floor(site->east);
        spread = FF_MAX(spread,
                        FF_MAX(fabs(site->east - first->east), fabs(site->north - first->north)));
    }
    *in_degrees = could_be && has_fraction && 4 * spread < from_zero(first);
    if (could_be && !*in_degrees)
        return ff_csv_reject_line(error, file, first->line, self->east,
                                  "these could be metres or degrees; give the columns x_m,y_m or "
                                  "lon,lat");
    for (size_t column = self->east; column <= self->north; column++)
        ff_csv_note(file, column, *in_degrees ? "degrees" : "metres");
    return ff_csv_warn(error, file, first->line, "the positions have no unit, and are taken as %s",
                       *in_degrees ? "longitude and latitude; columns lon,lat would say so"
                                   : "metres on the ground, which Web Mercator's are not; columns "
                                     "x_m,y_m would say so");
}

/* Servers put a gateway whose position was never set at latitude 0, longitude 0. */
static void drop_unset_positions(site_reader *self)
{
    ff_site_rows *rows = &self->rows;
    size_t elsewhere = 0, kept = 0;
    for (size_t i = 0; i < rows->count; i++) {
        const double degrees = from_zero(&rows->items[i]);
        if (degrees > 0 && degrees < OPEN_SEA_DEG)
            return;
        elsewhere += degrees > 0;
    }
    if (elsewhere == 0)
        return;
    for (size_t i = 0; i < rows->count; i++) {
        if (from_zero(&rows->items[i]) > 0)
            rows->items[kept++] = rows->items[i];
        else
            note_unplaced(self, rows->items[i].line);
    }
    rows->count = kept;
}

static bool check_no_totals(const site_reader *self, const ff_csv_row *file, ff_error *error)
{
    double sum = 0;
    for (size_t i = 0; i < self->rows.count; i++) {
        const ff_site_row *site = &self->rows.items[i];
        for (size_t column = 0; i > 1 && column < FF_SITE_LABELS; column++)
            if (fabs(site->east - sum) < 1 && strcasecmp(site->labels[column], "total") == 0)
                return ff_csv_reject_line(error, file, site->line, column,
                                          "this is a row of totals, not a place; remove it");
        sum += site->east;
    }
    return true;
}

static bool place_rows(const site_reader *self, const ff_csv_row *file, bool in_degrees,
                       ff_error *error)
{
    for (ff_site_row *row = self->rows.items; row < self->rows.items + self->rows.count; row++) {
        ff_position on_map = {row->east, row->north, 0};
        ff_error cause;
        if (in_degrees && !ff_locate_on_map(self->source, row->north, row->east, &on_map, &cause))
            return ff_csv_reject_line(error, file, row->line, self->north, "%s", cause.text);
        row->position = (ff_position){on_map.x_m, on_map.y_m, row->position.z_m};
    }
    return ff_note_coordinates(self->source, "file", in_degrees, error);
}

static bool make_sites(const site_reader *self, ff_csv_row *file, ff_arena *arena, ff_error *error)
{
    bool equipped = false;
    for (size_t column = FF_SITE_GAIN; column <= FF_SITE_NOISE_RISE; column++)
        equipped |= ff_csv_has(file, column);
    ff_sites *sites = self->sites;
    const size_t count = sites->count = self->rows.count;
    sites->positions = ff_arena_alloc(arena, count, sizeof *sites->positions);
    sites->lines = ff_arena_alloc(arena, count, sizeof *sites->lines);
    sites->equipment = equipped ? ff_arena_alloc(arena, count, sizeof *sites->equipment) : NULL;
    if (!sites->positions || !sites->lines || (equipped && !sites->equipment))
        return ff_out_of_memory(error);
    for (size_t i = 0; i < count; i++) {
        sites->positions[i] = self->rows.items[i].position;
        sites->lines[i] = (uint32_t)self->rows.items[i].line;
        if (equipped)
            sites->equipment[i] = self->rows.items[i].equipment;
    }
    return ff_sites_name(&self->rows, file, arena, sites, error);
}

static bool finish(void *context, ff_csv_row *file, ff_error *error)
{
    site_reader *self = context;
    if (self->role)
        self->sites->has_roles = true;
    if (self->rows.count == 0)
        return self->role || ff_csv_reject_line(error, file, self->first_unplaced_line, self->east,
                                                "no row has a position");
    bool in_degrees = self->east == FF_SITE_LON;
    if (!check_no_totals(self, file, error) ||
        (self->east >= FF_SITE_BARE_X && !guess_unit(self, file, &in_degrees, error)))
        return false;
    if (in_degrees)
        drop_unset_positions(self);
    if (self->unplaced &&
        !ff_csv_warn(error, file, self->first_unplaced_line,
                     file->layout.of_layer
                         ? "this has no point on the map, and is left out (%zu of %zu are)"
                         : "this row has no position, and is left out (%zu of %zu rows are)",
                     self->unplaced, self->unplaced + self->rows.count))
        return false;
    ff_arena *arena = ff_source_arena(self->source);
    return place_rows(self, file, in_degrees, error) &&
           (self->tracks ? ff_rows_to_tracks(&self->rows, file, arena, self->tracks, error)
                         : make_sites(self, file, arena, error));
}

static bool read_file(site_reader self, const char *path, int64_t count, ff_error *error)
{
    static const ff_csv_reader reader = {columns, read_site, .end = finish};
    ff_layer layer = {0};
    if (ff_is_layer(path) && !ff_layer_read(self.source, path, count, &layer, error))
        return false;
    if (layer.corners.items && self.sites)
        return (self.sites->area = ff_area_create(self.source, path, &layer, error));
    const bool ok = layer.table
                        ? ff_csv_read_layer(self.source, path, layer.table, &reader, &self, error)
                        : ff_csv_read(self.source, "file", path, &reader, &self, error);
    free(self.rows.items);
    return ok;
}

bool ff_sites_read(const ff_placement_settings *settings, int64_t count, double height_m,
                   ff_sites *sites, ff_error *error)
{
    return read_file((site_reader){settings->source, height_m, .sites = sites}, settings->file,
                     FF_MAX(count, 0), error);
}

bool ff_sites_read_role(const ff_placement_settings *settings, const char *role, ff_sites *sites,
                        ff_error *error)
{
    return read_file((site_reader){settings->source, .sites = sites, .role = role}, settings->file,
                     0, error);
}

bool ff_tracks_read(const ff_source *section, const char *path, ff_tracks *tracks, ff_error *error)
{
    return read_file((site_reader){section, NAN, .tracks = tracks}, path, FF_TRACKS, error);
}
