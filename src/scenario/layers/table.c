/* Writes a layer's points as CSV, each with its feature's properties. A line's points get their
 * times from a list among those. */
#include "scenario/layers/features.h"

#include <farfield/maths.h>

#include <jansson.h>

enum { MOST_COLUMNS = 1000, MOST_CELL_BYTES = 500 };

typedef struct writer {
    ff_features *file;
    ff_bytes *out;
    bool ok; /* false once memory has run out */

    FF_ARRAY(const char *) headings; /* of the properties that any feature has */
    OGRLayerH mapped;
    int fields[MOST_COLUMNS]; /* in that layer, for each heading, or -1 */
    const char *key;          /* the heading of a database's own numbers, if the user named it */
    bool has_heights;         /* as KML's third coordinate */
    json_t *track_names;      /* of a GPX file */

    size_t rows;   /* of the current feature */
    json_t *times; /* of its points, if it is a line */
} writer;

static void put(writer *self, const char *text)
{
    self->ok &= ff_bytes_append(self->out, text, strlen(text));
}

/* On one line, and cut short, since a description can be a whole web page. */
bool ff_append_cell(ff_bytes *out, const char *text, size_t size)
{
    writer cell = {.out = out, .ok = true};
    put(&cell, ",\"");
    const size_t padding = FF_MIN(strspn(text, " \t\n"), size);
    text += padding;
    size = FF_MIN(size - padding, MOST_CELL_BYTES);
    while (size && ((text[size] & 0xc0) == 0x80 || (unsigned char)text[size - 1] <= ' '))
        size--;
    for (size_t i = 0; i < size; i++) {
        const char *letter = (unsigned char)text[i] < ' ' ? " " : text + i;
        put(&cell, *letter == '"' ? "\"\"" : (char[]){*letter, '\0'});
    }
    put(&cell, "\"");
    return cell.ok;
}

static void put_cell(writer *self, const char *text)
{
    self->ok &= ff_append_cell(self->out, text, strlen(text));
}

static void put_number(writer *self, double value)
{
    char text[32];
    snprintf(text, sizeof text, ",%.17g", value);
    char *comma = strchr(text + 1, ',');
    if (comma)
        *comma = '.';
    put(self, text);
}

static const char *text_at(const writer *self, OGRFeatureH feature, int field)
{
    const ff_gdal_module *gdal = self->file->gdal;
    return field >= 0 && gdal->OGR_F_IsFieldSetAndNotNull(feature, field)
               ? gdal->OGR_F_GetFieldAsString(feature, field)
               : "";
}

static const char *property(const writer *self, OGRFeatureH feature, const char *name)
{
    return text_at(self, feature, self->file->gdal->OGR_F_GetFieldIndex(feature, name));
}

static bool is_above_ground(const writer *self)
{
    return strcmp(property(self, self->file->feature, "altitudeMode"), "relativeToGround") == 0;
}

/* The header. */

static void map_fields(writer *self)
{
    for (size_t i = 0; i < self->headings.count; i++)
        self->fields[i] =
            self->file->gdal->OGR_F_GetFieldIndex(self->file->feature, self->headings.items[i]);
    self->mapped = self->file->layer;
}

static bool is_left_out(const writer *self, const char *name)
{
    if (self->file->gpx && self->file->tracks)
        return strcmp(name, "time") != 0;
    if (self->file->wanted == FF_LINES && strncasecmp(name, "time", 4) == 0)
        return true;
    /* What GDAL says of how KML is drawn. */
    for (const char *const *drawn = FF_KEYS("tessellate", "extrude", "visibility"); *drawn; drawn++)
        if (strcmp(name, *drawn) == 0)
            return true;
    return false;
}

static bool find_headings(void *context)
{
    writer *self = context;
    const ff_features *file = self->file;
    const ff_gdal_module *gdal = file->gdal;
    if (self->mapped != file->layer)
        map_fields(self);
    bool known[MOST_COLUMNS] = {0};
    for (size_t i = 0; i < self->headings.count; i++)
        if (self->fields[i] >= 0 && self->fields[i] < MOST_COLUMNS)
            known[self->fields[i]] = true;
    const int count = FF_MIN(gdal->OGR_F_GetFieldCount(file->feature), MOST_COLUMNS);
    for (int field = 0; field < count && self->headings.count < MOST_COLUMNS; field++) {
        const char *name =
            gdal->OGR_Fld_GetNameRef(gdal->OGR_F_GetFieldDefnRef(file->feature, field));
        if (known[field] || is_left_out(self, name) || !*text_at(self, file->feature, field))
            continue;
        self->fields[self->headings.count] = field;
        if (!FF_PUSH(&self->headings, name))
            return ff_out_of_memory(file->error);
    }
    self->has_heights |= is_above_ground(self);
    return true;
}

static void name_tracks(writer *self)
{
    const ff_gdal_module *gdal = self->file->gdal;
    OGRLayerH tracks = gdal->GDALDatasetGetLayerByName(self->file->map, "tracks");
    self->ok &= (self->track_names = json_array()) != NULL;
    for (OGRFeatureH track; tracks && (track = gdal->OGR_L_GetNextFeature(tracks));) {
        const char *name = property(self, track, "name");
        const size_t number = json_array_size(self->track_names) + 1;
        self->ok &= json_array_append_new(self->track_names,
                                          *name ? json_string_nocheck(name)
                                                : json_sprintf("track-%zu", number)) == 0;
        gdal->OGR_F_Destroy(track);
    }
}

/* ogr2ogr makes a column of whole numbers called `id` the key of a GeoPackage. */
static void put_header(writer *self)
{
    const ff_features *file = self->file;
    const char *key = file->gdal->OGR_L_GetFIDColumn(file->layers.items[0]);
    self->key = *key && strcasecmp(key, "fid") != 0 ? key : NULL;
    for (size_t i = 0; self->key && i < self->headings.count; i++)
        self->key = strcasecmp(key, self->headings.items[i]) == 0 ? NULL : key;
    put(self, "feature,lon,lat");
    if (file->wanted == FF_LINES)
        put_cell(self, "time");
    if (self->track_names || (self->key && !file->tracks))
        put_cell(self, self->key ? self->key : "id");
    if (self->has_heights)
        put_cell(self, "height_above_ground");
    for (size_t i = 0; i < self->headings.count; i++)
        put_cell(self, self->headings.items[i]);
    put(self, "\n");
}

/* Rows. */

/* `part` is NULL for a feature without a position. */
static void put_row(writer *self, OGRGeometryH part, int point)
{
    const ff_features *file = self->file;
    const ff_gdal_module *gdal = file->gdal;
    put(self, ff_numeral((double)file->number).text);
    for (int axis = 0; part && axis < 2; axis++) {
        const double degrees = (axis ? gdal->OGR_G_GetY : gdal->OGR_G_GetX)(part, point);
        put_number(self, file->projected ? ff_round_degrees(degrees) : degrees);
    }
    put(self, part ? "" : ",,");
    const json_t *time = json_array_get(self->times, self->rows++);
    if (json_is_number(time))
        put_number(self, json_number_value(time));
    else if (file->wanted == FF_LINES)
        put_cell(self, json_is_string(time) ? json_string_value(time) : "");
    if (self->track_names) {
        const size_t track = strtoul(property(self, file->feature, "track_fid"), NULL, 10);
        const char *name = json_string_value(json_array_get(self->track_names, track));
        put_cell(self, name ? name : "");
    } else if (self->key && !file->tracks) {
        put_number(self, (double)gdal->OGR_F_GetFID(file->feature));
    }
    if (self->has_heights && part && is_above_ground(self))
        put_number(self, gdal->OGR_G_GetZ(part, point));
    else if (self->has_heights)
        put(self, ",");
    for (size_t i = 0; i < self->headings.count; i++)
        put_cell(self, text_at(self, file->feature, self->fields[i]));
    put(self, "\n");
}

static bool put_part(void *context, OGRGeometryH part)
{
    writer *self = context;
    if (!ff_to_degrees(self->file, part))
        return false;
    for (int i = 0; i < self->file->gdal->OGR_G_GetPointCount(part); i++)
        put_row(self, part, i);
    return true;
}

/* The lines of one feature have a list each. */
static json_t *read_times(const writer *self)
{
    json_t *lists = NULL, *times = json_array(), *item;
    for (const char *const *name =
             FF_KEYS("coordTimes", "coordinateProperties.times", "times", "timestamps", "time");
         *name && !json_is_array(lists); name++) {
        json_decref(lists);
        lists = json_loads(property(self, self->file->feature, *name), 0, NULL);
    }
    size_t i;
    json_array_foreach(lists, i, item)(json_is_array(item) ? json_array_extend
                                                           : json_array_append)(times, item);
    json_decref(lists);
    return times;
}

static bool put_feature(void *context)
{
    writer *self = context;
    const ff_features *file = self->file;
    if (self->mapped != file->layer)
        map_fields(self);
    self->rows = 0;
    self->times = file->wanted == FF_LINES ? read_times(self) : NULL;
    bool ok = ff_each_part(file, file->gdal->OGR_F_GetGeometryRef(file->feature), put_part, self);
    if (ok && self->times && self->rows && self->rows != json_array_size(self->times)) {
        ff_fail(file->error, FF_BAD_INPUT,
                "the line has %zu points and %zu times; a track needs a time at each, as in GPX, "
                "in KML's gx:Track, or in a list called coordTimes",
                self->rows, json_array_size(self->times));
        ok = ff_locate_row(file->error, file->path, file->number);
    }
    if (ok && self->rows == 0)
        put_row(self, NULL, 0);
    json_decref(self->times);
    return ok && (self->ok || ff_out_of_memory(file->error));
}

bool ff_write_table(ff_features *file, ff_bytes *out)
{
    writer self = {file, out, .ok = true};
    if (file->gpx && file->tracks)
        name_tracks(&self);
    bool ok = ff_each_feature(file, find_headings, &self);
    if (ok)
        put_header(&self);
    self.mapped = NULL;
    ok = ok && ff_each_feature(file, put_feature, &self);
    json_decref(self.track_names);
    free(self.headings.items);
    return ok;
}
