/* Rules out the links that cannot matter, sixteen at a time.
 *
 * With shadowing and fading a frame is above the floor at dozens of gateways, and strong enough for
 * one or two. A screen holds such fixed radios in columns of floats, and works out roughly how a
 * frame arrives at each. It errs only on the safe side, so the radios that it lets through get the
 * true link gain, and no result depends on it. */
#ifndef FF_CHANNEL_SCREEN_H
#define FF_CHANNEL_SCREEN_H

#include "channel/link_gain.h"

#include <farfield/containers.h>

typedef struct ff_screen ff_screen;

/* It takes a power law with shadowing and fading, and nothing else. */
static inline bool ff_can_screen(const ff_propagation *propagation)
{
    return !propagation->uneven && !(propagation->drift.deviation_db > 0) &&
           !propagation->traces_path;
}

/* In a detailed channel each position follows its ff_site. They must outlive the screen. `reach_m`
 * is that of a usual query, and affects only speed. NULL when memory runs out. */
const ff_screen *ff_screen_create(const ff_propagation *propagation,
                                  const ff_position *const *radios, size_t count, double reach_m,
                                  ff_arena *arena);

typedef struct ff_screening {
    const ff_position *from;
    const ff_carrier *carrier;
    bool fades; /* by the draw in its site */
    double power_dbm;
    double reach_m; /* from ff_reach_m, for the floor */
    double least_dbm;
} ff_screening;

/* Calls `pass` for every radio that may be above the floor and get `least_dbm` or more. Returns how
 * many others are above the floor. */
size_t ff_screen_sift(const ff_screen *screen, const ff_screening *query,
                      void (*pass)(void *context, const ff_position *radio), void *context);

#endif
