#include "channel/propagation.h"

#include "channel/link_gain.h"
#include "scenario/scenario.h"

static const ff_section drift_section = {
    .size = sizeof(struct ff_drift),
    .settings =
        (const ff_setting[]){
            {"deviation", FF_QUANTITY, offsetof(struct ff_drift, deviation_db),
             "Its standard deviation.", .unit = FF_DB, .max = 30, .required = true},
            {"coherence", FF_DURATION, offsetof(struct ff_drift, coherence_ns),
             "The time between independent values.", .min = 1e-3, .max = 1e9, .required = true},
            {0},
        },
};

static const ff_section fading_section = {
    .size = sizeof(ff_fading),
    .shorthand = "model",
    .settings =
        (const ff_setting[]){
            {"model", FF_CHOICE, offsetof(ff_fading, model),
             "The distribution of the amplitude. The mean power stays the same.",
             .fallback = "none",
             .words =
                 FF_WORDS({"none", FF_NO_FADING}, {"off", FF_NO_FADING}, {"rayleigh", FF_RAYLEIGH},
                          {"rician", FF_RICIAN}, {"nakagami", FF_NAKAGAMI})},
            {"k", FF_QUANTITY, offsetof(ff_fading, k_db),
             "For `rician`: the direct ray's power over that of the others.", .unit = FF_DB,
             .min = -40, .max = 60, .fallback = "6 dB"},
            {"m", FF_QUANTITY, offsetof(ff_fading, m),
             "For `nakagami`: 1 is Rayleigh fading, and more is steadier.", .min = 0.5, .max = 1000,
             .fallback = "2"},
            {0},
        },
};

#define AT(field) offsetof(ff_propagation, field)
static const ff_setting settings[] = {
    {"model", FF_TEXT, AT(model_name), "The path loss: one of the [extensions](#extensions).",
     .fallback = "friis"},
    {"exponent", FF_QUANTITY, AT(exponent), "For `friis` and `log-distance`.", .min = 1, .max = 10,
     .fallback = "2"},
    {"reference_loss", FF_QUANTITY, AT(reference_loss_db),
     "For `log-distance`: the loss at the reference distance. Default: that of free space.",
     .unit = FF_DB, .min = -100, .max = 300},
    {"reference_distance", FF_QUANTITY, AT(reference_distance_m),
     "For `log-distance`. Nearer than this, the loss stays the same.", .unit = FF_METRES,
     .min = 1e-3, .max = 1e6, .fallback = "1 m"},
    {"environment", FF_CHOICE, AT(environment), "For `hata`.", .fallback = "urban",
     .words = FF_WORDS({"urban", FF_URBAN}, {"suburban", FF_SUBURBAN}, {"open", FF_OPEN},
                       {"rural", FF_OPEN})},
    {"elevation", FF_PATH, AT(elevation),
     "For `terrain`: a GeoTIFF or SRTM file of the ground's height, or a list of such tiles.",
     .shape = FF_MANY},
    {"clutter", FF_QUANTITY, AT(clutter_m),
     "For `terrain`: the height of trees and buildings, everywhere but at a path's two ends.",
     .unit = FF_METRES, .max = 1000, .fallback = "0 m"},
    {"profile_step", FF_QUANTITY, AT(profile_step_m),
     "For `terrain`: the longest step between the points of a path's profile.", .unit = FF_METRES,
     .min = 1, .max = 1e4, .fallback = "30 m"},
    {"links", FF_PATH, AT(links_path),
     .help = "A CSV file with `from,to,loss_db`. For those pairs, in both directions, it takes the "
             "place of the model, antennas, losses and shadowing."},
    {"shadowing", FF_QUANTITY, AT(shadowing_db),
     "Standard deviation of a log-normal term that goes by where the two ends are.", .unit = FF_DB,
     .max = 30, .fallback = "0 dB"},
    {"shadowing_distance", FF_QUANTITY, AT(shadowing_distance_m),
     "How far one end moves before the shadowing's correlation falls to 1/e.", .unit = FF_METRES,
     .min = 0.01, .max = 1e6, .fallback = "50 m"},
    {"drift", FF_SECTION, AT(drift), "A slow log-normal variation per link.",
     .section = &drift_section},
    {"fading", FF_SECTION, AT(fading), "Fast fading, drawn for each frame at each receiver.",
     .section = &fading_section},
    {"traces", FF_PATH, AT(traces_path),
     .help = "A CSV file of measured links (`link,time_s,rssi_dbm`), such as `farfield calibrate` "
             "writes. Each link follows the variation of one of them."},
    {"floor", FF_QUANTITY, AT(floor_dbm),
     "A signal that is below this before shadowing and fading is ignored. Default: each network's "
     "own, lowered to allow for shadowing, drift, fading and traces; `farfield check` shows it.",
     .unit = FF_DBM, .min = -400, .max = 0},
    {0},
};

const ff_section ff_propagation_section = {.size = sizeof(ff_propagation), .settings = settings};

const ff_path_loss ff_friis = {"friis", .help = "(4 pi f d / c) to the power of `exponent`."};
const ff_path_loss ff_log_distance = {"log-distance", .help = "A power law from a reference."};

const ff_extension ff_path_loss_models[] = {
    FF_EXTENSION(ff_path_loss, &ff_friis),
    FF_EXTENSION(ff_path_loss, &ff_log_distance),
    FF_EXTENSION(ff_path_loss, &ff_hata),
    FF_EXTENSION(ff_path_loss, &ff_terrain),
    {0},
};

/* Refuses the keys of models that were not chosen. */
static bool check_keys(const ff_propagation *self, ff_error *error)
{
    static const struct {
        const char *key, *model, *or_model;
    } owners[] = {
        {"exponent", "log-distance", "friis"},
        {"reference_loss", "log-distance", ""},
        {"reference_distance", "log-distance", ""},
        {"environment", "hata", ""},
        {"elevation", "terrain", ""},
        {"clutter", "terrain", ""},
        {"profile_step", "terrain", ""},
    };
    const char *name = self->model->name;
    for (size_t i = 0; i < FF_COUNT(owners); i++) {
        if (ff_given(self->source, owners[i].key) && strcmp(name, owners[i].model) != 0 &&
            strcmp(name, owners[i].or_model) != 0)
            return ff_reject(error, self->source, owners[i].key,
                             "the %s model has no such setting (use model: %s)", name,
                             owners[i].model);
    }
    const ff_fading *fading = &self->fading;
    if (ff_given(fading->source, "k") && fading->model != FF_RICIAN)
        return ff_reject(error, fading->source, "k", "is only for model: rician");
    return !ff_given(fading->source, "m") || fading->model == FF_NAKAGAMI ||
           ff_reject(error, fading->source, "m", "is only for model: nakagami");
}

static bool set_model_up(ff_propagation *self, ff_world *world, const void *own_settings,
                         ff_error *error)
{
    const ff_path_loss *model = self->model;
    if (!model->loss_db && model->name != ff_friis.name && model->name != ff_log_distance.name)
        return ff_reject(error, self->source, "model", "%s has no `loss_db`", model->name);
    self->model_state = own_settings ? own_settings : self;
    ff_fail(error, FF_FAILURE, "%s's `setup` failed, and did not say why", model->name);
    return !model->setup || (self->model_state = model->setup(world, self->model_state, error));
}

bool ff_propagation_prepare(ff_propagation *propagation, ff_world *world, uint64_t seed,
                            const ff_choice *model, ff_error *error)
{
    const ff_source *source = propagation->source;
    propagation->seed = seed;
    propagation->vectors = ff_best_vectors();
    propagation->model = model->table;
    propagation->fixed_reference = ff_given(source, "reference_loss");
    propagation->fixed_floor = ff_given(source, "floor");
    propagation->highest_m = -INFINITY;
    propagation->lowest_m = INFINITY;
    propagation->uneven = propagation->model->loss_db || propagation->links_path;
    propagation->detailed = propagation->uneven || propagation->shadowing_db > 0 ||
                            propagation->drift.deviation_db > 0 || propagation->traces_path ||
                            propagation->fading.model != FF_NO_FADING;
    if (propagation->fixed_reference && propagation->model->name == ff_log_distance.name) {
        const ff_carrier any = ff_carrier_at(propagation, 1);
        propagation->flat_loss_at_1_m_db = any.loss_at_1_m_db;
        propagation->flat_gain_at_1_m = any.gain_at_1_m;
    }
    ff_fading_prepare(&propagation->fading);
    return check_keys(propagation, error) &&
           set_model_up(propagation, world, model->settings, error) &&
           (!propagation->links_path ||
            (propagation->links = ff_link_table_read(source, propagation->links_path, error))) &&
           (!propagation->traces_path || ff_traces_read(source, "traces", propagation->traces_path,
                                                        &propagation->traces, error));
}

double ff_floor_dbm(const ff_propagation *propagation, double weakest_dbm)
{
    if (propagation->fixed_floor)
        return propagation->floor_dbm;
    /* Leave out only links that are lifted to `weakest_dbm` less than about 2 % of the time: two
     * deviations of the log-normal terms, and what fading and the traces exceed as
     * rarely. */
    const double shadowing_db = propagation->shadowing_db;
    const double drift_db = propagation->drift.deviation_db;
    const double fading_db = ff_fading_peak_db(&propagation->fading) / 2;
    const double traces_db = propagation->traces.peak_db / 2;
    return weakest_dbm - 2 * sqrt(shadowing_db * shadowing_db + drift_db * drift_db +
                                  fading_db * fading_db + traces_db * traces_db);
}
