/* The scenario's `propagation`. Every term is a pure function of the seed, the link and the time,
 * so any rank can compute it. */
#ifndef FF_CHANNEL_PROPAGATION_H
#define FF_CHANNEL_PROPAGATION_H

#include "base/vectors.h"
#include "channel/fading.h"
#include "channel/link_table.h"
#include "channel/traces.h"

#include <farfield/path_loss.h>

typedef enum { FF_URBAN, FF_SUBURBAN, FF_OPEN } ff_environment;

extern const ff_section ff_propagation_section;

/* The built-in models get the whole of `propagation` as their settings. The power laws have no
 * functions: link_gain.h has them inline, and in batches. */
extern const ff_path_loss ff_friis, ff_log_distance, ff_hata, ff_terrain;
extern const ff_extension ff_path_loss_models[];

typedef struct ff_propagation {
    const ff_source *source;
    const char *model_name;
    double exponent;
    double reference_loss_db, reference_distance_m;
    int environment; /* ff_environment */
    FF_LIST(const char *) elevation;
    double clutter_m, profile_step_m;
    const char *links_path;
    double shadowing_db, shadowing_distance_m;
    struct ff_drift {
        const ff_source *source;
        double deviation_db;
        ff_time coherence_ns;
    } drift;
    const char *traces_path;
    double floor_dbm;
    ff_fading fading;

    /* Set by ff_propagation_prepare. */
    uint64_t seed;
    ff_vectors vectors;
    const ff_path_loss *model;
    const void *model_state;
    ff_link_table *links; /* or NULL */
    ff_traces traces;
    bool fixed_reference, fixed_floor;
    double flat_loss_at_1_m_db,
        flat_gain_at_1_m; /* if they are the same at every frequency; else 0 */

    /* Kept up as populations are added. */
    bool uneven;   /* the loss before shadowing is more than a power of the distance */
    bool detailed; /* it is uneven or varies, or an entity moves: each end then has an ff_site */
    double best_gain_db;        /* of any site, and at least 0 */
    double highest_m, lowest_m; /* if the model has functions */

    struct ff_loss_cache *cache; /* in an engine's copy, if the model is costly */
} ff_propagation;

/* Checks the settings against each other, sets the model up and reads the files. */
bool ff_propagation_prepare(ff_propagation *propagation, ff_world *world, uint64_t seed,
                            const ff_choice *model, ff_error *error);

/* The level, before shadowing and fading, below which a signal is ignored, for radios that are
 * affected down to `weakest_dbm`. */
double ff_floor_dbm(const ff_propagation *propagation, double weakest_dbm);

/* The ground's height, if the model is `terrain`. NaN off its map. */
float ff_terrain_height_m(const ff_propagation *propagation, ff_position position);

/* These warn if the scenario is outside what the model was made for. False if memory runs out. */
bool ff_hata_warn(const ff_propagation *propagation, int64_t frequency_hz, ff_error *error);
bool ff_terrain_warn(const ff_propagation *propagation, int64_t frequency_hz, ff_error *error);

#endif
