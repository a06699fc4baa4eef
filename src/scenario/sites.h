/* Files of positions, in metres or by latitude and longitude: named sites, and tracks. All that
 * these types point to lives as long as the scenario. */
#ifndef FF_SCENARIO_SITES_H
#define FF_SCENARIO_SITES_H

#include "scenario/area.h"

#include <farfield/placement.h>

#define FF_COORDINATE_LIMIT_M 1e8

/* What a file may say of a site's radio. NaN leaves it to the group. */
typedef struct ff_equipment {
    double gain_db, azimuth_deg, beamwidth_deg, loss_db, noise_rise_db;
} ff_equipment;

typedef struct ff_sites {
    size_t count;
    ff_position *positions;
    uint64_t *keys; /* hashes of what each row says of its name and place */
    uint32_t *lines;
    const char **names;      /* NULL if the file has none */
    uint64_t *euis;          /* likewise, and 0 for a row without one */
    ff_equipment *equipment; /* likewise */
    const ff_area *area;     /* in place of all that, if the file has polygons */
    bool has_roles;          /* so that only those of one were read */
} ff_sites;

/* `count` is what the user asked for, or 0. */
bool ff_sites_read(const ff_placement_settings *settings, int64_t count, double height_m,
                   ff_sites *sites, ff_error *error);

/* The same, but of a run's nodes.csv it reads only the rows of one role, and there may be none. */
bool ff_sites_read_role(const ff_placement_settings *settings, const char *role, ff_sites *sites,
                        ff_error *error);

typedef struct ff_track_point {
    ff_time time_ns;
    ff_position position; /* its height is NaN unless the file gives one */
    uint32_t line;
} ff_track_point;

typedef struct ff_track {
    const char *name; /* "" if the file has no names */
    FF_LIST(ff_track_point) points;
} ff_track;

/* In the order of their first rows. */
typedef FF_LIST(ff_track) ff_tracks;

/* Reads `path`, the value of the setting `file` of `section`. */
bool ff_tracks_read(const ff_source *section, const char *path, ff_tracks *tracks, ff_error *error);

#endif
