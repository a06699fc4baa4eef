/* Maps, through GDAL. A map can name other files and addresses, so GDAL never gets a user's path:
 * it gets the bytes, has only a few drivers, and is refused the network. */
#ifndef FF_MODULES_GDAL_H
#define FF_MODULES_GDAL_H

#include "modules/module.h"

#include <cpl_minixml.h>
#include <gdal.h>
#include <gdalwarper.h>
#include <ogr_srs_api.h>

/* clang-format off */
#define FF_GDAL_FUNCTIONS(X) \
    X(CPLDestroyXMLNode) X(CPLGetXMLValue) X(CPLParseXMLString) X(CPLStripXMLNamespace) \
    X(GDALClose) X(GDALCreate) X(GDALDatasetGetLayer) X(GDALDatasetGetLayerByName) \
    X(GDALDatasetGetLayerCount) X(GDALGetDriverByName) X(GDALGetGeoTransform) \
    X(GDALGetRasterBand) X(GDALGetRasterColorInterpretation) X(GDALGetRasterCount) \
    X(GDALGetRasterNoDataValue) X(GDALGetRasterOffset) X(GDALGetRasterScale) \
    X(GDALGetRasterUnitType) X(GDALGetRasterXSize) X(GDALGetRasterYSize) X(GDALGetSpatialRef) \
    X(GDALInvGeoTransform) X(GDALRasterIO) X(GDALReprojectImage) X(GDALSetDescription) \
    X(GDALSetGeoTransform) X(GDALSetRasterNoDataValue) X(GDALSetRasterUnitType) \
    X(GDALSetSpatialRef) X(GDALVersionInfo) X(OCTDestroyCoordinateTransformation) \
    X(OCTTransformEx) X(OGR_F_Destroy) X(OGR_F_GetFID) X(OGR_F_GetFieldAsString) \
    X(OGR_F_GetFieldCount) X(OGR_F_GetFieldDefnRef) X(OGR_F_GetFieldIndex) \
    X(OGR_F_GetGeometryRef) X(OGR_F_IsFieldSetAndNotNull) X(OGR_Fld_GetNameRef) \
    X(OGR_GT_Flatten) X(OGR_GT_IsSubClassOf) X(OGR_G_AddGeometry) X(OGR_G_CloseRings) \
    X(OGR_G_CreateGeometry) X(OGR_G_DestroyGeometry) X(OGR_G_GetDimension) X(OGR_G_GetEnvelope) \
    X(OGR_G_GetGeometryCount) X(OGR_G_GetGeometryRef) X(OGR_G_GetGeometryType) \
    X(OGR_G_GetLinearGeometry) X(OGR_G_GetPointCount) X(OGR_G_GetX) X(OGR_G_GetY) X(OGR_G_GetZ) \
    X(OGR_G_IsEmpty) X(OGR_G_MakeValid) X(OGR_G_Segmentize) X(OGR_G_Transform) \
    X(OGR_G_UnionCascaded) X(OGR_L_GetFIDColumn) X(OGR_L_GetName) X(OGR_L_GetNextFeature) \
    X(OGR_L_GetSpatialRef) X(OGR_L_ResetReading) X(OSRGetLinearUnits) X(OSRIsGeographic) \
    X(OSRRelease) X(VSIFree) X(VSIGetMemFileBuffer)
/* clang-format on */

typedef struct ff_gdal_module {
    /* Comes first, on each thread. */
    void (*start)(void);

    /* `kind` is GDAL_OF_RASTER or GDAL_OF_VECTOR. Only the last part of `path` is used, since an
     * SRTM tile's name is its place. The bytes must last until `close`, which takes NULL too. */
    GDALDatasetH (*open)(const char *path, void *bytes, size_t size, unsigned kind);
    void (*close)(GDALDatasetH map);

    /* The first KML file in an open KMZ, for VSIFree; or NULL. */
    char *(*unzip_kml)(GDALDatasetH map, int64_t most_bytes);

    /* What failed on this thread since the last call, or "". */
    const char *(*take_failure)(void);

    /* A scenario's projection, and WGS84 with the longitude first. OSRRelease frees them. */
    OGRSpatialReferenceH (*metres_from)(double lat_deg, double lon_deg);
    OGRSpatialReferenceH (*degrees)(void);

    /* NULL if either is NULL, is not on Earth, or names a file. */
    OGRCoordinateTransformationH (*transformation)(OGRSpatialReferenceH from,
                                                   OGRSpatialReferenceH to);

    FF_GDAL_FUNCTIONS(FF_MODULE_FIELD)
} ff_gdal_module;

static inline const ff_gdal_module *ff_gdal_load(ff_error *error)
{
    static ff_module module = {"gdal", "reading or writing a map", NULL};
    const ff_gdal_module *gdal = ff_module_load(&module, error);
    if (gdal)
        gdal->start();
    return gdal;
}

#endif
