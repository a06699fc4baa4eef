/* The link gain: how much of what one antenna sends arrives at another. Reception, interference,
 * carrier sense and surveys all ask ff_apply_link_gains, and searches are bounded by ff_reach_m. No
 * other code knows the propagation model. */
#ifndef FF_CHANNEL_LINK_GAIN_H
#define FF_CHANNEL_LINK_GAIN_H

#include "channel/antenna.h"
#include "channel/propagation.h"

/* A frequency, with what the model can work out for it in advance. */
typedef struct ff_carrier {
    int64_t frequency_hz;
    double loss_at_1_m_db;
    double gain_at_1_m; /* the same, as a ratio of powers */
} ff_carrier;

ff_carrier ff_carrier_at(const ff_propagation *propagation, int64_t frequency_hz);

/* Path loss by distance alone, which planners go by, and its inverse. */
double ff_nominal_loss_db(const ff_propagation *propagation, const ff_carrier *carrier,
                          double distance_m2);
double ff_nominal_range_m(const ff_propagation *propagation, const ff_carrier *carrier,
                          double loss_db);

/* No link of an antenna at `height_m` is longer than this, if its loss before shadowing, not
 * counting that antenna's gain, is as low as `loss_db`. */
double ff_reach_m(const ff_propagation *propagation, const ff_carrier *carrier, double loss_db,
                  double height_m);

typedef struct ff_radio_link {
    const ff_position *from, *to; /* in a detailed channel, each follows its ff_site */
    ff_id sender, receiver;
    const ff_carrier *carrier;
    ff_time time_ns;    /* the frame's start */
    double distance_m2; /* squared; every caller has it already */
    double power;       /* as sent, and afterwards as received */
} ff_radio_link;

typedef enum ff_link_terms {
    FF_WHOLE_GAIN,
    FF_SURVEYED_GAIN, /* without drift, traces or fading */
    FF_MEAN_GAIN,     /* and without shadowing */
} ff_link_terms;

enum { FF_LINK_BATCH = 64 };

/* Whether a gain costs only a division, so that batches are not worth making. */
static inline bool ff_is_free_space(const ff_propagation *propagation)
{
    return propagation->exponent == 2 && !propagation->detailed;
}

/* What path loss gains for each doubling of the squared distance. */
static inline double ff_slope_db(const ff_propagation *propagation)
{
    return propagation->exponent * FF_DB_PER_OCTAVE / 2;
}

/* Closer than this, the loss falls no further. */
static inline double ff_nearest_m2(const ff_propagation *propagation)
{
    return propagation->reference_distance_m * propagation->reference_distance_m;
}

/* Replaces each squared distance by its log2, or `in_mw` by the gain relative to 1 m. */
FF_KERNEL void ff_spread_all(const ff_propagation *propagation, bool in_mw, double *values,
                             size_t count)
{
    const double exponent = -0.5 * propagation->exponent;
    if (count == 1)
        *values = in_mw ? ff_pow(*values, exponent) : ff_log2(*values);
    else if (in_mw)
        ff_pow_all(propagation->vectors, values, count, exponent);
    else
        ff_log2_all(propagation->vectors, values, count);
}

/* A power law, on powers in dBm or `in_mw`. */
FF_KERNEL void ff_apply_path_loss(const ff_propagation *propagation, bool in_mw,
                                  ff_radio_link *restrict links, size_t count)
{
    double values[FF_LINK_BATCH + FF_LANES];
    for (size_t i = 0; i < count; i++)
        values[i] = FF_MAX(links[i].distance_m2, ff_nearest_m2(propagation));
    ff_spread_all(propagation, in_mw, values, count);
    for (size_t i = 0; i < count; i++) {
        const ff_carrier *carrier = links[i].carrier;
        if (in_mw)
            links[i].power *= carrier->gain_at_1_m * values[i];
        else
            links[i].power -= carrier->loss_at_1_m_db + ff_slope_db(propagation) * values[i];
    }
}

/* Searches go by reach, and so leave few links that are below it. */
FF_KERNEL void ff_apply_floor(double floor, ff_radio_link *links, size_t count)
{
    for (ff_radio_link *link = links; link < links + count; link++) {
        if (__builtin_expect_with_probability(link->power < floor, true, 0.001))
            link->power = -INFINITY;
    }
}

void ff_apply_detailed_gains(const ff_propagation *propagation, ff_link_terms terms,
                             double floor_dbm, ff_radio_link *restrict links, size_t count);

/* Turns the dBm sent into the dBm received, on up to FF_LINK_BATCH links. One that is below the
 * floor before shadowing gets -infinity. It is inlined, so a plain batch of one costs no call. */
FF_KERNEL void ff_apply_link_gains(const ff_propagation *propagation, ff_link_terms terms,
                                   double floor_dbm, ff_radio_link *restrict links, size_t count)
{
    if (propagation->detailed) {
        ff_apply_detailed_gains(propagation, terms, floor_dbm, links, count);
        return;
    }
    ff_apply_path_loss(propagation, false, links, count);
    ff_apply_floor(floor_dbm, links, count);
}

/* Interference is summed in mW. A power law is quickest worked out in those too, and a detailed
 * channel in dBm, so this is the unit in which ff_apply_gains_to_mw takes a power and a floor. */
static inline double ff_in_working_unit(const ff_propagation *propagation, double dbm, double mw)
{
    return propagation->detailed ? dbm : mw;
}

FF_KERNEL void ff_apply_gains_to_mw(const ff_propagation *propagation, double floor,
                                    ff_radio_link *restrict links, size_t count)
{
    if (!propagation->detailed) {
        ff_apply_path_loss(propagation, true, links, count);
        ff_apply_floor(floor, links, count);
        return;
    }
    ff_apply_detailed_gains(propagation, FF_WHOLE_GAIN, floor, links, count);
    for (ff_radio_link *link = links; link < links + count; link++)
        link->power = link->power > -INFINITY ? ff_from_db(link->power) : -INFINITY;
}

/* The same for one link in free space, where it takes a division. Returns whether it is above the
 * floor, which does not wait for that. */
static inline bool ff_apply_free_space_gain(double nearest_m2, double floor_mw, ff_radio_link *link)
{
    const double at_1_m_mw = link->power * link->carrier->gain_at_1_m;
    const double distance_m2 = FF_MAX(link->distance_m2, nearest_m2);
    link->power = at_1_m_mw / distance_m2;
    return __builtin_expect(at_1_m_mw >= floor_mw * distance_m2, true);
}

static inline bool ff_is_above_floor(const ff_radio_link *link)
{
    return link->power > -INFINITY;
}

#endif
