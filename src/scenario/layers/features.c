/* Opens a file of layers, and decides what to take from it. */
#include "scenario/layers/features.h"

#include "scenario/scenario.h"
#include "scenario/text.h"

#include <farfield/maths.h>

#include <inttypes.h>
#include <jansson.h>
#include <sys/stat.h>

enum { LIMIT_MB = 1000 };

typedef struct format {
    const char *extension, *name;
    bool is_text;
} format;

static const format *format_of(const char *path)
{
    static const format formats[] = {
        {".geojson", "GeoJSON", true},  {".json", "GeoJSON", true},
        {".geojsonl", "GeoJSON", true}, {".geojsons", "GeoJSON", true},
        {".kml", "KML", true},          {".kmz", "KML", false},
        {".gpx", "GPX", true},          {".gpkg", "GeoPackage", false},
        {".shp", NULL, false},
    };
    const char *mark = strstr(path, FF_LAYER_MARK);
    const size_t length = mark ? (size_t)(mark - path) : strlen(path);
    for (const format *it = formats; it < formats + FF_COUNT(formats); it++) {
        const size_t size = strlen(it->extension);
        if (length > size && strncasecmp(path + length - size, it->extension, size) == 0)
            return it;
    }
    return NULL;
}

static bool is_format(const char *path, const char *name)
{
    const format *it = format_of(path);
    return it && it->name && strcmp(it->name, name) == 0;
}

bool ff_is_layer(const char *path)
{
    return format_of(path);
}

const char *ff_row_word(const char *path)
{
    return is_format(path, "GPX") ? "point" : ff_is_layer(path) ? "feature" : "line";
}

bool ff_locate_row(ff_error *error, const char *path, size_t row)
{
    return !ff_is_layer(path) ? ff_error_prefix(error, "%s:%zu: ", path, row)
           : row              ? ff_error_prefix(error, "%s: %s %zu: ", path, ff_row_word(path), row)
                              : ff_error_prefix(error, "%s: ", path);
}

/* Walks. */

static bool has_failed(const ff_features *file)
{
    const char *failure = file->gdal->take_failure();
    return *failure &&
           !ff_fail(file->error, FF_BAD_INPUT, "%s: it is damaged: %s", file->path, failure);
}

bool ff_each_feature(ff_features *file, bool (*visit)(void *context), void *context)
{
    const ff_gdal_module *gdal = file->gdal;
    OGRSpatialReferenceH degrees = gdal->degrees();
    bool ok = true;
    file->number = 0;
    for (size_t i = 0; ok && i < file->layers.count; i++) {
        file->layer = file->layers.items[i];
        OGRSpatialReferenceH own = gdal->OGR_L_GetSpatialRef(file->layer);
        file->to_degrees = gdal->transformation(own, degrees);
        file->projected = own && !gdal->OSRIsGeographic(own);
        gdal->take_failure(); /* only a layer that is used needs a projection */
        gdal->OGR_L_ResetReading(file->layer);
        while (ok && (file->feature = gdal->OGR_L_GetNextFeature(file->layer))) {
            file->number++;
            ok = visit(context);
            gdal->OGR_F_Destroy(file->feature);
        }
        ok = ok && !has_failed(file);
        gdal->OCTDestroyCoordinateTransformation(file->to_degrees);
    }
    gdal->OSRRelease(degrees);
    return ok;
}

bool ff_each_part(const ff_features *file, OGRGeometryH geometry,
                  bool (*visit)(void *context, OGRGeometryH part), void *context)
{
    const ff_gdal_module *gdal = file->gdal;
    if (!geometry || gdal->OGR_G_IsEmpty(geometry))
        return true;
    const OGRwkbGeometryType type = gdal->OGR_G_GetGeometryType(geometry);
    if (!gdal->OGR_GT_IsSubClassOf(gdal->OGR_GT_Flatten(type), wkbGeometryCollection))
        return gdal->OGR_G_GetDimension(geometry) != (int)file->wanted || visit(context, geometry);
    for (int i = 0; i < gdal->OGR_G_GetGeometryCount(geometry); i++)
        if (!ff_each_part(file, gdal->OGR_G_GetGeometryRef(geometry, i), visit, context))
            return false;
    return true;
}

bool ff_to_degrees(const ff_features *file, OGRGeometryH part)
{
    const ff_gdal_module *gdal = file->gdal;
    if (!file->to_degrees)
        return ff_fail(file->error, FF_BAD_INPUT,
                       "%s: it has no projection that can be used; set one with ogr2ogr -a_srs "
                       "EPSG:CODE OUT IN",
                       file->path);
    OGREnvelope given, found;
    gdal->OGR_G_GetEnvelope(part, &given);
    const bool moved = gdal->OGR_G_Transform(part, file->to_degrees) == OGRERR_NONE;
    gdal->OGR_G_GetEnvelope(part, &found);
    if (moved && found.MinY >= -90 && found.MaxY <= 90 && found.MinX >= -180 && found.MaxX <= 360)
        return true;
    const bool swapped = !file->projected && fabs(given.MinX) <= 90 && fabs(given.MinY) <= 180;
    ff_fail(file->error, FF_BAD_INPUT, "[%s, %s] is not on Earth; %s", ff_numeral(given.MinX).text,
            ff_numeral(given.MinY).text,
            swapped ? "are lat and lon swapped? The longitude comes first"
                    : "if the file has another projection than it says, convert it with ogr2ogr "
                      "-s_srs EPSG:CODE -t_srs EPSG:4326 OUT IN");
    return ff_locate_row(file->error, file->path, file->number);
}

/* Opening. */

/* Text is decoded like any other, so an XML declaration of its encoding must go. */
static bool load_text(const char *name, ff_bytes *bytes, ff_error *error)
{
    char *text = ff_text_load(name, LIMIT_MB, false, error);
    if (!text)
        return false;
    char *start = text + strspn(text, " \t\n"), *end = strstr(start, "?>");
    if (strncmp(start, "<?xml", 5) == 0 && end)
        memset(start, ' ', (size_t)(end + 2 - start));
    *bytes = (ff_bytes){.items = (uint8_t *)text, .count = strlen(text)};
    return true;
}

/* A GIS keeps the latest edits of a GeoPackage in a file beside it, until it closes it. */
static bool load_database(const char *name, ff_bytes *bytes, ff_error *error)
{
    char journal[PATH_MAX];
    struct stat status;
    if (snprintf(journal, sizeof journal, "%s-wal", name) < PATH_MAX &&
        stat(journal, &status) == 0 && status.st_size > 0)
        return ff_fail(error, FF_BAD_INPUT,
                       "%s: some edits are still in %s; close the program that has it open", name,
                       journal);
    if (!ff_bytes_load(name, LIMIT_MB, bytes, error))
        return false;
    if (bytes->count > 20 && memcmp(bytes->items, "SQLite", 6) == 0)
        bytes->items[18] = bytes->items[19] = 1; /* so that SQLite looks for no such file */
    return true;
}

/* `file->error` has the cause if the file `is_mistyped`, but broken JSON can make it seem so. */
static bool refuse_format(const ff_features *file, const ff_bytes *bytes, const char *failure,
                          bool is_mistyped)
{
    const format *kind = format_of(file->path);
    json_error_t fault = {0};
    if (is_format(file->path, "GeoJSON"))
        json_decref(json_loadb((const char *)bytes->items, bytes->count,
                               is_mistyped ? JSON_DISABLE_EOF_CHECK : 0, &fault));
    if (*fault.text)
        return ff_fail(file->error, FF_BAD_INPUT, "%s:%d: not valid JSON: %s", file->path,
                       FF_MAX(fault.line, 1), fault.text);
    return !is_mistyped &&
           ff_fail(file->error, FF_BAD_INPUT, "%s: this is not valid %s%s%s; export it again",
                   file->path, kind->name, *failure ? ": " : "", failure);
}

static bool open_file(ff_features *file, ff_bytes *bytes)
{
    const format *kind = format_of(file->path);
    if (!kind->name) {
        ff_fail(file->error, FF_BAD_INPUT,
                "%s: a shapefile is several files; convert it with ogr2ogr OUT.gpkg IN.shp",
                file->path);
        return false;
    }
    const char *mark = strstr(file->path, FF_LAYER_MARK);
    file->chosen = mark ? mark + strlen(FF_LAYER_MARK) : NULL;
    char *name = mark ? strndup(file->path, (size_t)(mark - file->path)) : strdup(file->path);
    bool ok = (name || ff_out_of_memory(file->error)) &&
              (kind->is_text ? load_text : load_database)(name, bytes, file->error) &&
              (file->gdal = ff_gdal_load(file->error));
    if (ok) {
        const bool is_mistyped = is_format(file->path, "GeoJSON") &&
                                 !ff_mend_geojson(file->path, (char *)bytes->items, file->error);
        file->map = file->gdal->open(name, bytes->items, bytes->count, GDAL_OF_VECTOR);
        const char *failure = file->gdal->take_failure();
        ok = file->map && !*failure ? !is_mistyped
                                    : refuse_format(file, bytes, failure, is_mistyped);
    }
    free(name);
    return ok;
}

/* What to take. */

typedef struct census {
    ff_features *file;
    size_t parts[FF_GEOMETRIES];
    FF_ARRAY(OGRLayerH) layers[FF_GEOMETRIES]; /* that have such parts */
} census;

static bool count_part(void *context, OGRGeometryH part)
{
    (void)part;
    census *self = context;
    const ff_geometry kind = self->file->wanted;
    const size_t count = self->layers[kind].count;
    self->parts[kind]++;
    return (count && self->layers[kind].items[count - 1] == self->file->layer) ||
           FF_PUSH(&self->layers[kind], self->file->layer) || ff_out_of_memory(self->file->error);
}

static bool count_feature(void *context)
{
    ff_features *file = ((census *)context)->file;
    OGRGeometryH geometry = file->gdal->OGR_F_GetGeometryRef(file->feature);
    for (file->wanted = 0; file->wanted < FF_GEOMETRIES; file->wanted++)
        if (!ff_each_part(file, geometry, count_part, context))
            return false;
    return true;
}

static bool list_layers(ff_features *file)
{
    const ff_gdal_module *gdal = file->gdal;
    const char *chosen = file->chosen   ? file->chosen
                         : !file->gpx   ? NULL
                         : file->tracks ? "track_points"
                                        : "waypoints";
    ff_phrase names = {0};
    const size_t count = (size_t)gdal->GDALDatasetGetLayerCount(file->map);
    for (size_t i = 0; i < count; i++) {
        OGRLayerH layer = gdal->GDALDatasetGetLayer(file->map, (int)i);
        ff_phrase_list(&names, i, count, gdal->OGR_L_GetName(layer));
        if ((!chosen || strcasecmp(chosen, gdal->OGR_L_GetName(layer)) == 0) &&
            !FF_PUSH(&file->layers, layer))
            return ff_out_of_memory(file->error);
    }
    return !file->chosen || file->layers.count ||
           ff_fail(file->error, FF_BAD_INPUT, "%s: there is no such layer; expected %s", file->path,
                   names.text);
}

/* KML's folders are parts of one list, but a GeoPackage's layers are different things. */
static bool choose(ff_features *file, const census *found, int64_t count)
{
    const size_t points = found->parts[FF_POINTS];
    const bool fills = found->parts[FF_POLYGONS] && (!points || (count && (size_t)count != points));
    file->wanted = file->tracks ? found->parts[FF_LINES] ? FF_LINES : FF_POINTS
                   : fills      ? FF_POLYGONS
                                : FF_POINTS;
    const size_t layers = found->layers[file->wanted].count;
    if (layers == 0)
        return ff_fail(file->error, FF_BAD_INPUT, "%s: it has no %s", file->path,
                       file->tracks ? "track; record one, since a planned route has no times"
                       : file->gpx || found->parts[FF_LINES]
                           ? "points or polygons; a track goes under mobility.file"
                           : "points or polygons");
    if (!is_format(file->path, "GeoPackage"))
        return true;
    ff_phrase names = {0};
    for (size_t i = 0; i < layers; i++)
        ff_phrase_list(&names, i, layers,
                       file->gdal->OGR_L_GetName(found->layers[file->wanted].items[i]));
    file->layers.items[0] = found->layers[file->wanted].items[0];
    file->layers.count = 1;
    return layers == 1 ||
           ff_fail(file->error, FF_BAD_INPUT,
                   "%s: several layers would do; write %s after the file's name, and then %s",
                   file->path, FF_LAYER_MARK, names.text);
}

static bool write_features(ff_features *file, int64_t count, ff_bytes *out)
{
    census found = {.file = file};
    const bool ok = ff_each_feature(file, count_feature, &found) && choose(file, &found, count) &&
                    (file->wanted == FF_POLYGONS ? ff_write_corners : ff_write_table)(file, out);
    for (size_t i = 0; i < FF_GEOMETRIES; i++)
        free(found.layers[i].items);
    return ok;
}

static bool write_kml_tracks(ff_features *file, const ff_bytes *bytes, ff_bytes *out)
{
    if (format_of(file->path)->is_text)
        return ff_write_kml_tracks(file, (const char *)bytes->items, out);
    char *unzipped = file->gdal->unzip_kml(file->map, LIMIT_MB * 1000000L);
    if (!unzipped)
        return !has_failed(file);
    ff_bytes text = {0};
    const bool ok =
        (ff_bytes_append(&text, unzipped, strlen(unzipped)) || ff_out_of_memory(file->error)) &&
        (ff_text_decode(&text, false, file->error) || ff_locate_row(file->error, file->path, 0)) &&
        ff_write_kml_tracks(file, (const char *)text.items, out);
    file->gdal->VSIFree(unzipped);
    free(text.items);
    return ok;
}

typedef struct request {
    const ff_source *section;
    const char *path;
    int64_t count;
} request;

static bool convert(const void *context, ff_bytes *made, ff_error *error)
{
    const request *asked = context;
    ff_features file = {.section = asked->section,
                        .path = asked->path,
                        .tracks = asked->count == FF_TRACKS,
                        .gpx = is_format(asked->path, "GPX"),
                        .error = error};
    ff_bytes bytes = {0};
    const bool ok =
        open_file(&file, &bytes) && list_layers(&file) &&
        (!file.tracks || !is_format(file.path, "KML") || write_kml_tracks(&file, &bytes, made)) &&
        (made->count || write_features(&file, asked->count, made));
    if (file.gdal)
        file.gdal->close(file.map);
    free(file.layers.items);
    free(bytes.items);
    return ok || ff_make_printable(error);
}

bool ff_layer_read(const ff_source *section, const char *path, int64_t count, ff_layer *layer,
                   ff_error *error)
{
    char purpose[32];
    snprintf(purpose, sizeof purpose, "layer %" PRId64, count);
    size_t size;
    const void *made = ff_scenario_derive(section, purpose, path, convert,
                                          &(request){section, path, count}, &size, error);
    if (!made)
        return ff_locate(error, section, "file");
    /* Corners start with a byte of their first polygon's number, which is 0. */
    *layer = *(const char *)made ? (ff_layer){.table = made}
                                 : (ff_layer){.corners = {made, size / sizeof(ff_corner)}};
    return true;
}
