/* KML's gx:Track and gx:MultiTrack. GDAL gives their lines without the times, so they are read from
 * the XML. */
#include "scenario/layers/features.h"

#include <farfield/text.h>

#include <strings.h>

#define HEADER "feature,lon,lat,height_above_ground,time,id\n"

/* What an element inherits from those around it. */
typedef struct scope {
    const char *folder, *name, *altitude_mode;
} scope;

/* The first element called `tag`, from `node` on. */
static const CPLXMLNode *find(const CPLXMLNode *node, const char *tag)
{
    while (node && (node->eType != CXT_Element || strcmp(node->pszValue, tag) != 0))
        node = node->psNext;
    return node;
}

static size_t count(const CPLXMLNode *parent, const char *tag)
{
    size_t found = 0;
    for (const CPLXMLNode *node = parent->psChild; (node = find(node, tag)); node = node->psNext)
        found++;
    return found;
}

static bool put(ff_bytes *out, const char *text)
{
    return ff_bytes_append(out, text, strlen(text));
}

/* `place` is "LON LAT ALTITUDE", or empty where the logger had no fix. */
static bool put_point(size_t feature, scope around, const char *place, const char *time,
                      ff_bytes *out)
{
    static const char gaps[] = " ,\t\n";
    const bool has_height = strcmp(around.altitude_mode, "relativeToGround") == 0;
    bool ok = (out->count || put(out, HEADER)) && put(out, ff_numeral((double)feature).text);
    for (int axis = 0; axis < 3; axis++) {
        place += strspn(place, gaps);
        const size_t size = axis < 2 || has_height ? strcspn(place, gaps) : 0;
        ok = ok && ff_append_cell(out, place, size);
        place += size;
    }
    return ok && ff_append_cell(out, time, strlen(time)) &&
           ff_append_cell(out, around.name, strlen(around.name)) && put(out, "\n");
}

static bool put_track(const ff_features *file, const CPLXMLNode *track, scope around, ff_bytes *out)
{
    const size_t points = count(track, "coord"), times = count(track, "when");
    if (points != times) {
        ff_fail(file->error, FF_BAD_INPUT,
                "the track has %zu points and %zu times; each <gx:coord> needs a <when>", points,
                times);
        return ff_locate_row(file->error, file->path, file->number);
    }
    ff_phrase stand_in = {0};
    ff_phrase_add(&stand_in, "track-%zu", file->number);
    around.name = *around.name ? around.name : stand_in.text;
    for (const CPLXMLNode *place = track->psChild, *time = place;
         (place = find(place, "coord")) && (time = find(time, "when"));
         place = place->psNext, time = time->psNext)
        if (!put_point(file->number, around, file->gdal->CPLGetXMLValue(place, "", ""),
                       file->gdal->CPLGetXMLValue(time, "", ""), out))
            return ff_out_of_memory(file->error);
    return true;
}

static bool put_tracks(ff_features *file, const CPLXMLNode *node, scope around, ff_bytes *out)
{
    const ff_gdal_module *gdal = file->gdal;
    for (; node; node = node->psNext) {
        if (node->eType != CXT_Element)
            continue;
        const char *tag = node->pszValue;
        scope inside = around;
        inside.altitude_mode = gdal->CPLGetXMLValue(node, "altitudeMode", around.altitude_mode);
        if (strcmp(tag, "Folder") == 0 || strcmp(tag, "Document") == 0)
            inside.folder = gdal->CPLGetXMLValue(node, "name", "");
        if (strcmp(tag, "Placemark") == 0) {
            if (file->chosen && strcasecmp(file->chosen, around.folder) != 0)
                continue;
            inside.name = gdal->CPLGetXMLValue(node, "name", "");
            file->number++;
        }
        if (strcmp(tag, "Track") == 0 ? !put_track(file, node, inside, out)
                                      : !put_tracks(file, node->psChild, inside, out))
            return false;
    }
    return true;
}

bool ff_write_kml_tracks(ff_features *file, const char *text, ff_bytes *out)
{
    CPLXMLNode *document = file->gdal->CPLParseXMLString(text);
    file->gdal->CPLStripXMLNamespace(document, NULL, true);
    const bool ok = put_tracks(file, document, (scope){"", "", ""}, out);
    file->gdal->CPLDestroyXMLNode(document);
    return ok;
}
