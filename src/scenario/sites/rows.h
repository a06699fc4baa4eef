/* The inside of the reader of placement files. What a column means can hang on all of its cells, so
 * the rows are gathered first, and then placed and named. */
#ifndef FF_SCENARIO_SITES_ROWS_H
#define FF_SCENARIO_SITES_ROWS_H

#include "scenario/csv/table.h"
#include "scenario/sites.h"

#include <farfield/containers.h>

/* The columns that can name a row come first, the most fitting before the others. */
enum {
    FF_SITE_ID,
    FF_SITE_OTHER_ID,
    FF_SITE_NAME,
    FF_SITE_EUI,
    FF_SITE_LABELS,
    FF_SITE_X = FF_SITE_LABELS,
    FF_SITE_Y,
    FF_SITE_LON,
    FF_SITE_LAT,
    FF_SITE_BARE_X,
    FF_SITE_BARE_Y,
    FF_SITE_WKT,
    FF_SITE_Z,
    FF_SITE_ALTITUDE,
    FF_SITE_GAIN, /* these five are in the order of ff_equipment */
    FF_SITE_AZIMUTH,
    FF_SITE_BEAMWIDTH,
    FF_SITE_LOSS,
    FF_SITE_NOISE_RISE,
    FF_SITE_TIME,
    FF_SITE_ROLE, /* these two mark the nodes.csv of a run */
    FF_SITE_NETWORK,
};

typedef struct ff_site_row {
    const char *labels[FF_SITE_LABELS]; /* verbatim; they live as long as the scenario */
    size_t line;
    double east, north; /* in metres or degrees */
    ff_position position;
    ff_equipment equipment;
    ff_time time_ns; /* in a track */
} ff_site_row;

typedef FF_ARRAY(ff_site_row) ff_site_rows;

/* What messages count rows in. */
static inline const char *ff_line_word(const ff_csv_row *file)
{
    return ff_row_word(file->layout.path);
}

/* names.c: fills the names, EUIs and keys of `sites`, from `arena`. */
bool ff_sites_name(const ff_site_rows *rows, ff_csv_row *file, ff_arena *arena, ff_sites *sites,
                   ff_error *error);

/* tracks.c */
bool ff_rows_to_tracks(const ff_site_rows *rows, ff_csv_row *file, ff_arena *arena,
                       ff_tracks *tracks, ff_error *error);

#endif
