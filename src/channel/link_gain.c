#include "channel/link_gain.h"

#include "channel/loss_cache.h"
#include "channel/variation.h"

#define ROUNDING_MARGIN 1.0001
#define USUAL_MAST_M 30
#define USUAL_NODE_M 1.5

ff_carrier ff_carrier_at(const ff_propagation *propagation, int64_t frequency_hz)
{
    if (propagation->flat_gain_at_1_m > 0)
        return (ff_carrier){frequency_hz, propagation->flat_loss_at_1_m_db,
                            propagation->flat_gain_at_1_m};
    const double near_m = propagation->reference_distance_m;
    const double spread_db = ff_to_db(4 * M_PI * (double)frequency_hz * near_m / FF_LIGHT_M_PER_S);
    const bool friis = propagation->model->name == ff_friis.name;
    const double near_db = friis                          ? propagation->exponent * spread_db
                           : propagation->fixed_reference ? propagation->reference_loss_db
                                                          : 2 * spread_db;
    const double loss_db = near_db - ff_slope_db(propagation) * ff_log2(ff_nearest_m2(propagation));
    return (ff_carrier){frequency_hz, loss_db, ff_from_db(-loss_db)};
}

/* Ranges. A model without `range_m` has the default keys, which are those of free space. */

static double power_law_range_m(const ff_propagation *propagation, const ff_carrier *carrier,
                                double loss_db)
{
    const double octaves = (loss_db - carrier->loss_at_1_m_db) / (2 * ff_slope_db(propagation));
    return ff_exp2(FF_MIN(octaves, 100));
}

static double range_m(const ff_propagation *propagation, const ff_carrier *carrier, double loss_db,
                      double a_m, double b_m)
{
    if (propagation->model->range_m)
        return propagation->model->range_m(propagation->model_state, loss_db, carrier->frequency_hz,
                                           FF_MAX(a_m, b_m), FF_MIN(a_m, b_m));
    return power_law_range_m(propagation, carrier, loss_db);
}

/* Terrain's own range stops at the map's edge, and so has no inverse. */
static bool is_nominally_a_power_law(const ff_propagation *propagation)
{
    return !propagation->model->range_m || propagation->model->name == ff_terrain.name;
}

double ff_nominal_range_m(const ff_propagation *propagation, const ff_carrier *carrier,
                          double loss_db)
{
    if (is_nominally_a_power_law(propagation))
        return power_law_range_m(propagation, carrier, loss_db);
    const bool known = propagation->lowest_m <= propagation->highest_m;
    return range_m(propagation, carrier, loss_db, known ? propagation->highest_m : USUAL_MAST_M,
                   known ? propagation->lowest_m : USUAL_NODE_M);
}

double ff_nominal_loss_db(const ff_propagation *propagation, const ff_carrier *carrier,
                          double distance_m2)
{
    if (is_nominally_a_power_law(propagation)) {
        ff_radio_link link = {.carrier = carrier, .distance_m2 = distance_m2};
        ff_apply_path_loss(propagation, false, &link, 1);
        return -link.power;
    }
    const double distance_m = FF_MAX(sqrt(distance_m2), 1);
    double low_db = 0, high_db = 1024;
    while (high_db - low_db > 1e-6) {
        const double middle_db = (low_db + high_db) / 2;
        const bool short_of_it = ff_nominal_range_m(propagation, carrier, middle_db) < distance_m;
        *(short_of_it ? &low_db : &high_db) = middle_db;
    }
    return high_db;
}

double ff_reach_m(const ff_propagation *propagation, const ff_carrier *carrier, double loss_db,
                  double height_m)
{
    const double reach_m = range_m(propagation, carrier, loss_db + propagation->best_gain_db,
                                   height_m, propagation->highest_m);
    const double listed_m = propagation->links ? propagation->links->longest_m : 0;
    return ROUNDING_MARGIN * (reach_m >= listed_m ? reach_m : listed_m);
}

/* Detailed links. */

static double path_loss_db(const ff_propagation *propagation, const ff_radio_link *link,
                           double most_db)
{
    const ff_path_loss *model = propagation->model;
    if (!model->loss_db)
        return ff_nominal_loss_db(propagation, link->carrier, link->distance_m2);
    const ff_radio_path path = {
        *link->from,   *link->to, sqrt(link->distance_m2), link->carrier->frequency_hz,
        link->time_ns, most_db};
    const double loss_db =
        model->costly ? ff_costly_loss_db(propagation->cache, model, propagation->model_state,
                                          link->sender, link->receiver, &path)
                      : model->loss_db(propagation->model_state, &path);

    /* What searches would leave out must be left out everywhere, or the ranks would matter. So a
     * plug-in's loss counts as infinite beyond the range that it gave. */
    const double higher_m = FF_MAX(path.from.z_m, path.to.z_m);
    const bool in_range =
        model->loss_db == ff_hata.loss_db || model->loss_db == ff_terrain.loss_db ||
        !(loss_db <= most_db) ||
        path.distance_m <= ROUNDING_MARGIN * range_m(propagation, link->carrier, most_db, higher_m,
                                                     FF_MIN(path.from.z_m, path.to.z_m));
    return in_range && loss_db >= -FF_MOST_LOSS_DB ? loss_db : INFINITY;
}

/* All that comes before shadowing. Returns whether the link table gave it. */
static bool apply_mean_gain(const ff_propagation *propagation, double floor_dbm,
                            ff_radio_link *link)
{
    const ff_site *sending = ff_site_at(link->from), *receiving = ff_site_at(link->to);
    const ff_link_row *listed =
        propagation->links ? ff_link_table_find(propagation->links, link->sender, link->receiver)
                           : NULL;
    double gain_db = -receiving->noise_rise_db;
    if (listed) {
        gain_db -= listed->loss_db;
    } else {
        const double east_m = link->to->x_m - link->from->x_m;
        const double north_m = link->to->y_m - link->from->y_m;
        gain_db += ff_site_gain_db(sending, east_m, north_m) +
                   ff_site_gain_db(receiving, -east_m, -north_m);
        gain_db -= path_loss_db(propagation, link, link->power - floor_dbm + gain_db);
    }
    link->power += gain_db;
    return listed;
}

static double variation_db(const ff_propagation *propagation, ff_link_terms terms, bool listed,
                           const ff_radio_link *link)
{
    const ff_site *sending = ff_site_at(link->from), *receiving = ff_site_at(link->to);
    double gain_db = 0;
    if (propagation->shadowing_db > 0 && !listed)
        gain_db =
            ff_shadowing_db(propagation, &sending->shadow, &receiving->shadow, link->distance_m2);
    if (terms == FF_SURVEYED_GAIN)
        return gain_db;
    if (propagation->drift.deviation_db > 0 || propagation->traces_path)
        gain_db += ff_slow_variation_db(propagation, sending->key, receiving->key, link->time_ns);
    if (propagation->fading.model != FF_NO_FADING)
        gain_db += ff_fading_gain_db(&propagation->fading, sending->fade, receiving->key);
    return gain_db;
}

void ff_apply_detailed_gains(const ff_propagation *propagation, ff_link_terms terms,
                             double floor_dbm, ff_radio_link *restrict links, size_t count)
{
    for (ff_radio_link *link = links; link < links + count; link++) {
        const bool listed = propagation->uneven && apply_mean_gain(propagation, floor_dbm, link);
        if (!propagation->uneven)
            ff_apply_path_loss(propagation, false, link, 1);
        if (link->power < floor_dbm || link->power == -INFINITY)
            link->power = -INFINITY;
        else if (terms != FF_MEAN_GAIN)
            link->power += variation_db(propagation, terms, listed, link);
    }
}
