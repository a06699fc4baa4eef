#include "scenario/sites.h"

#include "base/error.h"
#include "base/maths.h"
#include "base/order.h"
#include "scenario/csv.h"
#include "scenario/geodesy.h"
#include "scenario/phrase.h"
#include "scenario/tree.h"

#include <stdlib.h>

/* There, the projection stretches distances across the bearing by 1.7 %. */
#define PROJECTION_LIMIT_M 2e6

enum { ID, X, Y, Z, LAT, LON };

static const ff_csv_column columns[] = {
    [ID] = {"id", .is_text = true},
    [X] = {"x_m", .optional = true},
    [Y] = {"y_m", .optional = true},
    [Z] = {"z_m|z|height_m", .optional = true},
    [LAT] = {"lat|latitude|lat_deg", .optional = true},
    [LON] = {"lon|longitude|lng|long|lon_deg", .optional = true},
    {0},
};

typedef struct site {
    const char *name;
    size_t line;
    ff_position position;
} site;

typedef struct site_reader {
    const ff_source *source;
    double height_m;
    bool in_degrees;
    double x_sum_m;
    FF_ARRAY(site) sites;
} site_reader;

bool ff_note_coordinates(const ff_source *section, const char *key, bool in_degrees,
                         ff_error *error)
{
    struct ff_geography *geography = &section->scenario->geography;
    *(in_degrees ? &geography->in_degrees : &geography->in_metres) = true;
    if (geography->origin_given || !geography->in_degrees || !geography->in_metres)
        return true;
    return ff_reject(error, section, key,
                     "mixing metres with latitude and longitude is ambiguous; say where [0 m, 0 m] "
                     "is at the top level, such as origin: {lat: %s, lon: %s}",
                     ff_numeral(geography->lat_deg).text, ff_numeral(geography->lon_deg).text);
}

static bool choose_columns(site_reader *self, const ff_csv_row *row, ff_error *error)
{
    const bool metres = ff_csv_has(row, X) && ff_csv_has(row, Y);
    self->in_degrees = ff_csv_has(row, LAT) && ff_csv_has(row, LON);
    if (metres && self->in_degrees)
        return ff_csv_reject(error, row, LAT,
                             "the file has x_m and y_m too, which is ambiguous; keep one pair");
    if (metres || self->in_degrees)
        return true;
    const size_t missing = ff_csv_has(row, LAT)   ? LON
                           : ff_csv_has(row, LON) ? LAT
                           : ff_csv_has(row, X)   ? Y
                                                  : X;
    return ff_csv_reject(error, row, missing,
                         "the header has no such column; expected id,x_m,y_m or id,lat,lon");
}

static bool read_degrees(site_reader *self, ff_csv_row *row, ff_position *position, ff_error *error)
{
    double lat_deg, lon_deg;
    if (!ff_csv_number(row, LAT, -90, 90, &lat_deg, error) ||
        !ff_csv_number(row, LON, -180, 360, &lon_deg, error))
        return false;
    struct ff_geography *origin = &self->source->scenario->geography;
    if (!origin->origin_given && !origin->in_degrees) {
        origin->lat_deg = lat_deg;
        origin->lon_deg = lon_deg;
    }
    if (!ff_note_coordinates(self->source, "file", true, error))
        return false;

    *position = ff_project(origin->lat_deg, origin->lon_deg, lat_deg, lon_deg);
    const double distance_m = sqrt(ff_squared_distance_m2(*position, (ff_position){0}));
    return distance_m <= PROJECTION_LIMIT_M ||
           ff_csv_reject(error, row, LAT,
                         "this place is %.0f km from the origin (lat %s, lon %s), and the limit is "
                         "%.0f km; are lat and lon swapped, or a sign lost?",
                         distance_m / 1000, ff_numeral(origin->lat_deg).text,
                         ff_numeral(origin->lon_deg).text, PROJECTION_LIMIT_M / 1000);
}

static bool read_coordinate(ff_csv_row *row, size_t column, double *value_m, ff_error *error)
{
    return ff_csv_number(row, column, -FF_COORDINATE_LIMIT_M, FF_COORDINATE_LIMIT_M, value_m,
                         error);
}

static bool read_metres(site_reader *self, ff_csv_row *row, ff_position *position, ff_error *error)
{
    return ff_note_coordinates(self->source, "file", false, error) &&
           read_coordinate(row, X, &position->x_m, error) &&
           read_coordinate(row, Y, &position->y_m, error);
}

static bool read_site(void *context, ff_csv_row *row, ff_error *error)
{
    site_reader *self = context;
    if (self->sites.count == 0 && !choose_columns(self, row, error))
        return false;
    const char *id = ff_csv_text(row, ID);
    if (!*id)
        return ff_csv_reject(error, row, ID, "is empty; every row needs a name of its own");

    site added = {.line = ff_csv_line(row)};
    if (!(self->in_degrees ? read_degrees : read_metres)(self, row, &added.position, error))
        return false;
    if (self->sites.count > 1 && strcasecmp(id, "total") == 0 &&
        fabs(added.position.x_m - self->x_sum_m) < 1)
        return ff_csv_reject(error, row, ID, "this is a row of totals, not a place; remove it");
    self->x_sum_m += added.position.x_m;

    added.position.z_m = self->height_m;
    if (*ff_csv_text(row, Z) && !read_coordinate(row, Z, &added.position.z_m, error))
        return false;
    added.name = ff_arena_text(ff_source_arena(self->source), id, strlen(id));
    return (added.name && FF_PUSH(&self->sites, added)) || ff_out_of_memory(error);
}

static bool keep(const site_reader *self, ff_sites *sites, ff_error *error)
{
    ff_arena *arena = ff_source_arena(self->source);
    sites->count = self->sites.count;
    sites->positions = ff_arena_alloc(arena, sites->count, sizeof *sites->positions);
    sites->names = ff_arena_alloc(arena, sites->count, sizeof *sites->names);
    if (!sites->positions || !sites->names)
        return ff_out_of_memory(error);
    for (size_t i = 0; i < sites->count; i++) {
        sites->positions[i] = self->sites.items[i].position;
        sites->names[i] = self->sites.items[i].name;
    }
    return true;
}

static int by_name_and_line(const void *first, const void *second)
{
    const site *a = first, *b = second;
    return FF_ORDER_BY(strcmp(a->name, b->name), FF_COMPARE(a->line, b->line));
}

static bool sort_and_check_names(site *sites, size_t count, const char *path, ff_error *error)
{
    if (count > 1)
        qsort(sites, count, sizeof *sites, by_name_and_line);
    for (size_t i = 1; i < count; i++)
        if (strcmp(sites[i].name, sites[i - 1].name) == 0)
            return ff_fail(error, FF_BAD_INPUT, "%s:%zu: id: %s is already on line %zu", path,
                           sites[i].line, ff_excerpt(sites[i].name).text, sites[i - 1].line);
    return true;
}

bool ff_sites_read(const ff_placement_settings *settings, double height_m, ff_sites *sites,
                   ff_error *error)
{
    static const ff_csv_reader reader = {columns, .row = read_site};
    site_reader self = {settings->source, .height_m = height_m};
    const bool ok = ff_csv_read(settings->source, "file", settings->file, &reader, &self, error) &&
                    keep(&self, sites, error) &&
                    sort_and_check_names(self.sites.items, self.sites.count, settings->file, error);
    free(self.sites.items);
    return ok;
}
