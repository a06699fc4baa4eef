#include "scenario/geodesy.h"

#include <math.h>

#define EQUATORIAL_RADIUS_M 6378137.0
#define FLATTENING (1 / 298.257223563)
#define ECCENTRICITY2 (FLATTENING * (2 - FLATTENING))
#define RADIANS_PER_DEGREE (M_PI / 180)

typedef struct parallel {
    double sine, cosine;
    double normal_m;           /* the radius of curvature from east to west */
    double radius_m, height_m; /* from the Earth's axis, and above the equator's plane */
} parallel;

static parallel parallel_at(double lat_deg)
{
    const double s = sin(lat_deg * RADIANS_PER_DEGREE), c = cos(lat_deg * RADIANS_PER_DEGREE);
    const double normal_m = EQUATORIAL_RADIUS_M / sqrt(1 - ECCENTRICITY2 * s * s);
    return (parallel){s, c, normal_m, normal_m * c, normal_m * (1 - ECCENTRICITY2) * s};
}

/* The C library's trigonometry may differ between hosts in its last bit; this hides it. */
static double to_millimetre(double length_m)
{
    return round(length_m * 1000) / 1000 + 0.0; /* never -0 */
}

ff_position ff_project(double origin_lat_deg, double origin_lon_deg, double lat_deg, double lon_deg)
{
    /* The chord from the origin to the point, along the origin's east, north and up. */
    const parallel origin = parallel_at(origin_lat_deg), point = parallel_at(lat_deg);
    const double turn = (lon_deg - origin_lon_deg) * RADIANS_PER_DEGREE;
    const double outward_m = point.radius_m * cos(turn) - origin.radius_m;
    const double axial_m = point.height_m - origin.height_m;
    const double east_m = point.radius_m * sin(turn);
    const double north_m = origin.cosine * axial_m - origin.sine * outward_m;
    const double up_m = origin.cosine * outward_m + origin.sine * axial_m;
    const double level_m = hypot(east_m, north_m), chord_m = hypot(level_m, up_m);
    if (level_m == 0)
        return (ff_position){.y_m = to_millimetre(chord_m * M_PI / 2)}; /* here, or the antipode */

    /* The arc over it, with the ellipsoid's curvature on that bearing (Euler's theorem). */
    const double northward = north_m / level_m * origin.cosine;
    const double radius_m =
        origin.normal_m / (1 + ECCENTRICITY2 / (1 - ECCENTRICITY2) * northward * northward);
    const double arc_m = 2 * radius_m * asin(fmin(chord_m / (2 * radius_m), 1));
    return (ff_position){.x_m = to_millimetre(arc_m * east_m / level_m),
                         .y_m = to_millimetre(arc_m * north_m / level_m)};
}

bool ff_unproject(double origin_lat_deg, double origin_lon_deg, ff_position position,
                  double *lat_deg, double *lon_deg)
{
    const double metres_per_deg = EQUATORIAL_RADIUS_M * RADIANS_PER_DEGREE;
    double lat = origin_lat_deg, lon = origin_lon_deg;
    bool settled = false;
    for (int i = 0; i < 50 && !settled && fabs(lat) < 90; i++) {
        const ff_position guess = ff_project(origin_lat_deg, origin_lon_deg, lat, lon);
        const double east_m = position.x_m - guess.x_m, north_m = position.y_m - guess.y_m;
        settled = hypot(east_m, north_m) < 0.01;
        lon += east_m / (metres_per_deg * cos(lat * RADIANS_PER_DEGREE));
        lat += north_m / metres_per_deg;
    }
    *lat_deg = lat;
    *lon_deg = remainder(lon, 360);
    return settled;
}
