/* Small SNOW scenarios, and a view of what they put on the air. */
#ifndef FF_TESTS_SNOW_SCENE_H
#define FF_TESTS_SNOW_SCENE_H

#include "support/program.h"

#include <farfield/containers.h>
#include <farfield/entity.h>

/* Writes a scenario in free space whose `snow` section has these lines, and returns its path. Lines
 * that are not indented add to the top level. */
const char *snow_scene(const char *duration, const char *lines);

/* Runs a scenario with one --set, and requires the same results of three ranks. */
emulation snow_alone_and_spread(const char *path, const char *setting);

/* The number at a path in the summary's section `snow`. */
double snow_count(emulation run, const char *key);

/* The section `snow` of what `farfield plan` gives with one --set. */
json_t *snow_plan(const char *path, const char *setting);

typedef FF_ARRAY(ff_frame) snow_frames;

/* Runs a scenario in this process. The frames have no payloads, and last until the next call.
 * Stations have the ids from 0 up; then come the first station's nodes, and so on. */
snow_frames snow_watch(const char *path);

/* The number in nodes.csv at a row's id and a column's name; NaN if the cell is empty. */
double snow_cell(const char *folder, const char *id, const char *column);

#endif
