/* Which station each point of a placement is nearest to. */
#ifndef FF_SNOW_NEAREST_H
#define FF_SNOW_NEAREST_H

#include "snow/layout.h"

/* Fills `homes` from the stations that are `chosen`; of several equally near, the first. False when
 * memory runs out. */
bool ff_snow_find_nearest(const ff_snow *snow, const bool *chosen, const ff_placement *placement,
                          uint16_t *homes);

#endif
