#include "modules/gdal.h"

#include <cpl_conv.h>
#include <cpl_http.h>
#include <cpl_string.h>
#include <pthread.h>
#include <stdatomic.h>

#define FOLDER "/vsimem/farfield/"

/* MEM has no files, but opens any address in memory that a name gives it. */
static const char *const drivers[] = {"MEM",    "GTiff", "SRTMHGT", "GeoJSON", "GeoJSONSeq",
                                      "LIBKML", "GPKG",  "GPX",     NULL};
static const char *const *const file_drivers = drivers + 1;

static _Thread_local char failure[256];

/* The first failure is the cause of those that follow. */
static void note_failure(CPLErr level, CPLErrorNum number, const char *text)
{
    (void)number;
    if (level >= CE_Failure && !*failure)
        CPLStrlcpy(failure, text, sizeof failure);
}

static const char *take_failure(void)
{
    static _Thread_local char taken[sizeof failure];
    char *to = taken;
    for (const char *from = failure; *from;) {
        if (STARTS_WITH(from, FOLDER)) /* which means nothing to a user */
            from += strlen(FOLDER) + strspn(from + strlen(FOLDER), "0123456789/");
        else
            *to++ = *from++;
    }
    *to = *failure = '\0';
    return taken;
}

static CPLHTTPResult *refuse_fetch(const char *url, CSLConstList options, GDALProgressFunc progress,
                                   void *progress_context, CPLHTTPFetchWriteFunc writer,
                                   void *writer_context, void *context)
{
    (void)url, (void)options, (void)progress, (void)progress_context;
    (void)writer, (void)writer_context, (void)context;
    CPLError(CE_Failure, CPLE_NotSupported, "it refers to an address, and none is fetched");
    CPLHTTPResult *result = CPLCalloc(1, sizeof *result);
    result->nStatus = 1;
    return result;
}

static void confine(void)
{
    static const char *const options[][2] = {
        {"GDAL_DRIVER_PATH", "disable"},   {"GDAL_PYTHON_DRIVER_PATH", "/dev/null"},
        {"GDAL_PAM_ENABLED", "NO"},        {"GDAL_CACHEMAX", "64"},
        {"SPATIALITE_LOAD", "NO"},         {"LIBKML_EXTERNAL_STYLE", "NO"},
        {"OGR_GEOJSON_MAX_OBJ_SIZE", "0"},
    };
    for (size_t i = 0; i < FF_COUNT(options); i++)
        CPLSetConfigOption(options[i][0], options[i][1]);
    CPLSetErrorHandler(note_failure);
    CPLHTTPSetFetchCallback(refuse_fetch, NULL);
    OSRSetPROJEnableNetwork(false);
    GDALAllRegister();
    for (int i = GDALGetDriverCount(); i-- > 0;) {
        GDALDriverH driver = GDALGetDriver(i);
        if (CSLFindString((CSLConstList)drivers, GDALGetDriverShortName(driver)) < 0) {
            GDALDeregisterDriver(driver);
            GDALDestroyDriver(driver);
        }
    }
}

static void start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, confine);
    *failure = '\0';
}

/* The first raster in a zip archive. */
static GDALDatasetH open_zipped(const char *archive)
{
    char folder[512], path[1024];
    snprintf(folder, sizeof folder, "/vsizip/{%s}", archive);
    char **names = VSIReadDirRecursive(folder);
    GDALDatasetH map = NULL;
    for (char **name = names; !map && name && *name; name++) {
        snprintf(path, sizeof path, "%s/%s", folder, *name);
        map = GDALOpenEx(path, GDAL_OF_RASTER, file_drivers, NULL, NULL);
    }
    CSLDestroy(names);
    return map;
}

/* PROJ would open the file that a projection names so, before we could look at that projection. */
static bool names_a_file(const char *bytes, size_t size)
{
    const char *const end = bytes + size;
    for (const char *at = bytes; size && (at = memmem(at, (size_t)(end - at), "+init=", 6)); at++)
        if (end - at > 11 && strncasecmp(at + 6, "epsg:", 5) != 0)
            return true;
    return false;
}

static GDALDatasetH open_map(const char *path, void *bytes, size_t size, unsigned kind)
{
    if (names_a_file(bytes, size)) {
        CPLError(CE_Failure, CPLE_NotSupported, "its projection is in another file (+init=)");
        return NULL;
    }
    /* Alone in its folder, so that no other map passes for a file that goes with it. */
    static atomic_uint opened;
    char name[384];
    const int folder = snprintf(name, sizeof name, FOLDER "%u/", opened++);
    CPLStrlcat(name, CPLGetFilename(path), sizeof name);
    for (char *at = name + folder; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr(".-", *at))
            *at = '_';
    VSILFILE *file = VSIFileFromMemBuffer(name, bytes, size, false);
    if (!file)
        return NULL;
    VSIFCloseL(file);

    static const char *const options[] = {"@ARRAY_AS_STRING=YES", "@FLATTEN_NESTED_ATTRIBUTES=YES",
                                          "@NESTED_ATTRIBUTE_SEPARATOR=.", "@DATE_AS_STRING=YES",
                                          NULL};
    GDALDatasetH map = kind == GDAL_OF_RASTER && size > 4 && memcmp(bytes, "PK\3\4", 4) == 0
                           ? open_zipped(name)
                           : GDALOpenEx(name, kind, file_drivers, options, NULL);
    if (map)
        GDALSetDescription(map, name);
    else
        VSIUnlink(name);
    return map;
}

static void close_map(GDALDatasetH map)
{
    if (!map)
        return;
    char *name = CPLStrdup(GDALGetDescription(map));
    GDALClose(map);
    VSIUnlink(name);
    CPLFree(name);
}

static char *unzip_kml(GDALDatasetH map, int64_t most_bytes)
{
    char folder[512];
    snprintf(folder, sizeof folder, "/vsizip/{%s}", GDALGetDescription(map));
    char **names = VSIReadDirRecursive(folder), **name = names;
    while (name && *name && !EQUAL(CPLGetExtension(*name), "kml"))
        name++;
    GByte *text = NULL;
    const bool found =
        name && *name &&
        VSIIngestFile(NULL, CPLFormFilename(folder, *name, NULL), &text, NULL, most_bytes);
    CSLDestroy(names);
    return found ? (char *)text : NULL;
}

static OGRSpatialReferenceH degrees(void)
{
    OGRSpatialReferenceH system = OSRNewSpatialReference(NULL);
    OSRSetWellKnownGeogCS(system, "WGS84");
    OSRSetAxisMappingStrategy(system, OAMS_TRADITIONAL_GIS_ORDER);
    return system;
}

static OGRSpatialReferenceH metres_from(double lat_deg, double lon_deg)
{
    OGRSpatialReferenceH system = degrees();
    OSRSetProjCS(system, "Farfield scenario");
    OSRSetAE(system, lat_deg, lon_deg, 0, 0);
    return system;
}

/* A system may name grids of corrections, which PROJ would open wherever they are. */
static bool is_usable(OGRSpatialReferenceH system)
{
    char *text = NULL;
    const bool usable =
        system && (OSRIsGeographic(system) || OSRIsProjected(system)) &&
        OSRExportToWktEx(system, &text, (const char *[]){"FORMAT=WKT2", NULL}) == OGRERR_NONE &&
        !strstr(text, "PARAMETERFILE") && !strstr(text, "grids=") && !strstr(text, "file=");
    CPLFree(text);
    return usable;
}

static OGRCoordinateTransformationH transformation(OGRSpatialReferenceH from,
                                                   OGRSpatialReferenceH to)
{
    return is_usable(from) && is_usable(to) ? OCTNewCoordinateTransformation(from, to) : NULL;
}

FF_MODULE(gdal) = {start,     open_map,       close_map,
                   unzip_kml, take_failure,   metres_from,
                   degrees,   transformation, FF_GDAL_FUNCTIONS(FF_MODULE_ENTRY)};
