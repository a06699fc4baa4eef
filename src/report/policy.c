#include "report/policy.h"

#include "results/declarations.h"
#include "results/metric.h"

#include <fnmatch.h>
#include <string.h>

/* Set above what unrelated runs show in the sweeps of experiments/false_alarms.py. A count of
 * packets is near Poisson's law. Energy depends on a few far nodes, and latency on a few long
 * waits. */
static const ff_chance chance_of_counts = {.layout = 1.05, .packets = 5};
static const ff_chance chance_of_energy = {.layout = 1.25, .packets = 12};
static const ff_chance chance_of_others = {.layout = 1.5, .packets = 30, .long_tail = true};

typedef struct override {
    ff_phrase metric; /* "" for all */
    const char *value;
} override;

static override split(const char *text)
{
    const char *equals = strrchr(text, '=');
    override parts = {.value = equals ? equals + 1 : text};
    ff_phrase_add(&parts.metric, "%.*s", equals ? (int)(equals - text) : 0, text);
    return parts;
}

static bool covers(const override *given, const char *metric)
{
    ff_phrase below = given->metric;
    ff_phrase_add(&below, ".*");
    return (*given->metric.text && ff_metric_within(metric, given->metric.text)) ||
           fnmatch(given->metric.text, metric, 0) == 0 || fnmatch(below.text, metric, 0) == 0;
}

static bool read_direction(const override *given, ff_policy *policy, ff_error *error)
{
    for (int direction = FF_LOWER_IS_BETTER;
         *given->metric.text && direction <= FF_HIGHER_IS_BETTER; direction++) {
        if (strcmp(given->value, ff_better_name(direction)) == 0) {
            policy->better = direction;
            policy->decisive = direction != FF_NO_BETTER;
            return true;
        }
    }
    return ff_fail(error, FF_BAD_INPUT, "expected METRIC=higher, METRIC=lower or METRIC=neither");
}

static bool read_tolerance(const override *given, const char *unit, ff_policy *policy,
                           ff_error *error)
{
    policy->tolerance_given = true;
    policy->relative = strchr(given->value, '%');
    if (!ff_metric_parse(policy->relative ? "" : unit, given->value, &policy->tolerance, error))
        return false;
    if (policy->tolerance < 0)
        return ff_fail(error, FF_BAD_INPUT, "a tolerance cannot be negative");
    return policy->relative || *given->metric.text || policy->tolerance == 0 ||
           ff_fail(error, FF_BAD_INPUT, "a tolerance for all metrics is a percentage, such as 2%%");
}

static bool names_a_metric(const override *given, const ff_runs *base, const ff_runs *new,
                           ff_error *error)
{
    ff_guess guess = {.written = given->metric.text};
    for (size_t i = 0; i < base->metrics.count + new->metrics.count; i++) {
        const char *metric = i < base->metrics.count ? base->metrics.items[i]
                                                     : new->metrics.items[i - base->metrics.count];
        if (covers(given, metric))
            return true;
        ff_guess_consider(&guess, metric);
    }
    return *guess.best.text
               ? ff_fail(error, FF_BAD_INPUT, "no such metric; did you mean %s?", guess.best.text)
               : ff_fail(error, FF_BAD_INPUT, "no such metric; --json lists them all");
}

static bool blame(const char *option, const char *text, ff_error *error)
{
    return ff_error_prefix(error, "--%s %s: ", option, ff_excerpt(text).text);
}

bool ff_overrides_check(const ff_overrides *overrides, const ff_runs *base, const ff_runs *new,
                        ff_error *error)
{
    ff_policy unused;
    for (size_t i = 0; i < overrides->directions.count; i++) {
        const override given = split(overrides->directions.items[i]);
        if (!read_direction(&given, &unused, error) || !names_a_metric(&given, base, new, error))
            return blame("better", overrides->directions.items[i], error);
    }
    for (size_t i = 0; i < overrides->tolerances.count; i++) {
        const override given = split(overrides->tolerances.items[i]);
        if (*given.metric.text ? !names_a_metric(&given, base, new, error)
                               : !read_tolerance(&given, "", &unused, error))
            return blame("tolerance", overrides->tolerances.items[i], error);
    }
    return true;
}

bool ff_policy_of(const char *metric, const ff_metric *declared, bool same_load,
                  const ff_overrides *overrides, ff_policy *policy, ff_error *error)
{
    *policy = (ff_policy){
        .better = declared->better,
        .decisive = declared->flags & FF_METRIC_GATES && declared->better != FF_NO_BETTER,
        .jumps = declared->flags & FF_METRIC_JUMPS,
        .chance = declared->flags & FF_METRIC_DELIVERY ? chance_of_counts
                  : declared->flags & FF_METRIC_ENERGY ? chance_of_energy
                                                       : chance_of_others,
        .tolerance = declared->tolerance,
        .relative = true,
    };
    /* The count would repeat the delivery ratio, and defeat a tolerance on that. */
    if (same_load && strcmp(strchrnul(metric, '.'), ".delivered") == 0)
        policy->decisive = false;

    /* A tolerance for this metric overrides one for all metrics, whichever came first. */
    bool own_tolerance = false;
    for (size_t i = 0; i < overrides->tolerances.count; i++) {
        const override given = split(overrides->tolerances.items[i]);
        if (*given.metric.text ? !covers(&given, metric) : own_tolerance)
            continue;
        own_tolerance = *given.metric.text;
        if (!read_tolerance(&given, declared->unit, policy, error))
            return blame("tolerance", overrides->tolerances.items[i], error);
        policy->decisive |=
            policy->better != FF_NO_BETTER && strcmp(given.metric.text, metric) == 0;
    }
    for (size_t i = 0; i < overrides->directions.count; i++) {
        const override given = split(overrides->directions.items[i]);
        if (covers(&given, metric) && !read_direction(&given, policy, error))
            return false;
    }
    return true;
}
