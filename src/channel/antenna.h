/* An entity as the channel knows it. */
#ifndef FF_CHANNEL_ANTENNA_H
#define FF_CHANNEL_ANTENNA_H

#include "scenario/placement.h"

typedef struct ff_antenna {
    ff_position position;
    ff_id id;
    uint32_t epoch;   /* raised to cancel all of its listening at once */
    uint64_t offered; /* the last search that found it, so that none finds it twice */
} ff_antenna;

/* A position, as shadowing.c needs it: the corners of the triangle around it in each lattice. */
enum { FF_SHADOW_LATTICES = 2, FF_SHADOW_CORNERS = 3 };
typedef struct ff_shadow {
    uint32_t hashes[FF_SHADOW_LATTICES][FF_SHADOW_CORNERS];
    float weights[FF_SHADOW_LATTICES][FF_SHADOW_CORNERS];
} ff_shadow;

/* What a detailed channel knows of one end of a link. It lies in memory just before the position of
 * each antenna and each transmission, so a plain channel pays nothing for it. */
typedef struct ff_site {
    union {
        ff_leg leg;    /* an antenna's */
        uint64_t fade; /* a transmission's, from ff_fading_draw */
    };
    uint64_t key; /* a hash, for the random streams of its links */
    ff_shadow shadow;
    float gain_db; /* in its best direction, less its loss */
    float noise_rise_db;
    float east, north;   /* that direction */
    float beamwidth_deg; /* 0: all round */
    float front_to_back_db;
} ff_site;

_Static_assert(sizeof(ff_site) % _Alignof(max_align_t) == 0, "what follows it stays aligned");

/* For those who have a site and a position apart. */
typedef struct ff_link_end {
    ff_site site;
    ff_position position;
} ff_link_end;

static inline ff_site *ff_site_at(const ff_position *position)
{
    return (ff_site *)((const char *)position - offsetof(ff_link_end, position));
}

void ff_site_equip(ff_site *site, ff_pick member);

/* Its gain towards a point that lies so far to its east and north. Height makes no difference. */
double ff_site_gain_db(const ff_site *site, double east_m, double north_m);

#endif
