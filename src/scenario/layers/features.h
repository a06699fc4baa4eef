/* The inside of the reader of layers: an open file, and a walk over its features. */
#ifndef FF_SCENARIO_LAYERS_FEATURES_H
#define FF_SCENARIO_LAYERS_FEATURES_H

#include "modules/gdal.h"
#include "scenario/layer.h"

#include <farfield/containers.h>

typedef enum ff_geometry { FF_POINTS, FF_LINES, FF_POLYGONS, FF_GEOMETRIES } ff_geometry;

typedef struct ff_features {
    const ff_gdal_module *gdal;
    const ff_source *section;
    const char *path;
    const char *chosen; /* the layer that `path` names, or NULL */
    GDALDatasetH map;
    FF_ARRAY(OGRLayerH) layers; /* those that are read */
    ff_geometry wanted;
    bool tracks, gpx;
    ff_error *error;

    /* During a walk. */
    OGRLayerH layer;
    OGRCoordinateTransformationH to_degrees; /* or NULL, if it has none */
    bool projected;
    OGRFeatureH feature;
    size_t number; /* from 1, through all the layers */
} ff_features;

/* Both stop when `visit` fails. A part is a point, line or polygon of the `wanted` kind. */
bool ff_each_feature(ff_features *file, bool (*visit)(void *context), void *context);
bool ff_each_part(const ff_features *file, OGRGeometryH geometry,
                  bool (*visit)(void *context, OGRGeometryH part), void *context);

/* Changes a part of the current feature to longitude and latitude. */
bool ff_to_degrees(const ff_features *file, OGRGeometryH part);

/* Rounded to 0.1 mm, which hides that hosts undo a projection differently in the last bit. */
static inline double ff_round_degrees(double degrees)
{
    return round(degrees * 1e9) / 1e9;
}

/* geojson.c: corrects letter case, and refuses a `type` that does not go with its object. */
bool ff_mend_geojson(const char *path, char *text, ff_error *error);

/* kml.c: writes the table of a document's tracks, or nothing if it has none. */
bool ff_write_kml_tracks(ff_features *file, const char *text, ff_bytes *out);

/* Adds a comma and a cell to a table. False if memory runs out. */
bool ff_append_cell(ff_bytes *out, const char *text, size_t size);

/* table.c and polygons.c */
bool ff_write_table(ff_features *file, ff_bytes *out);
bool ff_write_corners(ff_features *file, ff_bytes *out);

#endif
