/* Shadowing, drift and fading against their distributions. */
#include "support/test.h"

#include "channel/variation.h"
#include "channel/world.h"

enum { DRAWS = 40000 };

#define ORIGIN "{position: [0 m, 0 m]}"

static const ff_propagation *channel(const char *settings)
{
    return world_of(lorawan_text(settings, "{placement: " ORIGIN "}", ORIGIN))->propagation;
}

static double shadowing_db(const ff_propagation *model, ff_position a, ff_position b)
{
    ff_shadow at_a, at_b;
    ff_shadow_at(model, a, &at_a);
    ff_shadow_at(model, b, &at_b);
    return ff_shadowing_db(model, &at_a, &at_b, ff_squared_distance_m2(a, b));
}

static ff_position anywhere(ff_random *random)
{
    const double x_m = 2e5 * ff_random_uniform(random) - 1e5;
    return (ff_position){x_m, 2e5 * ff_random_uniform(random) - 1e5, 0};
}

static ff_position step_from(ff_position from, double length_m, ff_random *random)
{
    const double angle = 2 * M_PI * ff_random_uniform(random);
    return (ff_position){from.x_m + length_m * cos(angle), from.y_m + length_m * sin(angle), 0};
}

TEST(shadowing_is_normal_and_the_same_both_ways_on_links_of_any_length)
{
    const ff_propagation *model = channel("shadowing: 8 dB");
    static const double lengths_m[] = {0, 10, 60, 150, 5000};
    for (size_t i = 0; i < FF_COUNT(lengths_m); i++) {
        ff_random random = ff_random_stream(i, 0, 0, 0);
        double sum = 0, squares = 0, beyond_1 = 0, beyond_2 = 0;
        for (int draw = 0; draw < DRAWS; draw++) {
            const ff_position a = anywhere(&random), b = step_from(a, lengths_m[i], &random);
            const double gain_db = shadowing_db(model, a, b);
            require(gain_db == shadowing_db(model, b, a));
            sum += gain_db;
            squares += gain_db * gain_db;
            beyond_1 += gain_db > 8;
            beyond_2 += gain_db < -16;
        }
        assert_near(sum / DRAWS, 0, 0.2);
        assert_near(sqrt(squares / DRAWS), 8, 0.15);
        assert_near(beyond_1 / DRAWS, erfc(1 / M_SQRT2) / 2, 0.008);
        assert_near(beyond_2 / DRAWS, erfc(2 / M_SQRT2) / 2, 0.003);
    }
}

/* One end is a fixed gateway, so this is one map, not a mean over many. */
TEST(shadowing_follows_gudmundsons_correlation)
{
    static const double shares[] = {0.02, 0.1, 0.25, 0.5, 1, 2, 3, 8};
    const ff_position gateway = {123, 456, 30};
    for (int distance_m = 50; distance_m <= 400; distance_m *= 8) {
        const ff_propagation *model = channel(
            distance_m == 50 ? "shadowing: 1 dB" : "shadowing: 1 dB, shadowing_distance: 400 m");
        for (size_t i = 0; i < FF_COUNT(shares); i++) {
            ff_random random = ff_random_stream(i, 1, 0, 0);
            double product = 0, square = 0;
            for (int draw = 0; draw < DRAWS / 2; draw++) {
                const ff_position a = anywhere(&random);
                const ff_position b = step_from(a, shares[i] * distance_m, &random);
                const double here_db = shadowing_db(model, a, gateway);
                product += here_db * shadowing_db(model, gateway, b);
                square += here_db * here_db;
            }
            assert_near(product / square, exp(-shares[i]), shares[i] == 1 ? 0.025 : 0.085);
        }
    }
}

TEST(a_node_that_moves_meets_no_step_in_the_shadowing)
{
    const ff_propagation *model = channel("shadowing: 8 dB");
    const ff_position gateway = {0};
    double before_db = shadowing_db(model, (ff_position){-300, -90, 0}, gateway);
    for (int cm = -29999; cm < 30000; cm++) {
        const double now_db =
            shadowing_db(model, (ff_position){cm / 100.0, cm * 0.003, 0}, gateway);
        assert_near(now_db, before_db, 0.05);
        before_db = now_db;
    }
}

/* The mean, over links, of the product of a link's gains at two times. */
static double covariance_db2(const ff_propagation *model, ff_time first_ns, ff_time second_ns)
{
    double sum = 0;
    for (uint64_t link = 1; link <= DRAWS; link++)
        sum += ff_slow_variation_db(model, 0, link, first_ns) *
               ff_slow_variation_db(model, link, 0, second_ns);
    return sum / DRAWS;
}

TEST(drift_keeps_its_variance_and_forgets_after_two_coherence_times)
{
    const ff_propagation *model = channel("drift: {deviation: 4 dB, coherence: 100 s}");
    assert_near(covariance_db2(model, 0, 0), 16, 0.5);
    assert_near(covariance_db2(model, 150 * FF_SECOND, 151 * FF_SECOND), 16, 0.5);
    assert_between(covariance_db2(model, 0, 100 * FF_SECOND), 2, 8);
    assert_near(covariance_db2(model, 0, 200 * FF_SECOND), 0, 0.4);
}

/* A Rician power is a Poisson mixture of gamma variables of whole shapes. */
static double erlang_below(int shape, double x)
{
    double above = 0, term = exp(-x);
    for (int n = 0; n < shape; term *= x / ++n)
        above += term;
    return 1 - above;
}

static double rician_below(double k, double power)
{
    double sum = 0, weight = exp(-k);
    for (int n = 0; n < 100; weight *= k / ++n)
        sum += weight * erlang_below(n + 1, (k + 1) * power);
    return sum;
}

static double gain_at(const ff_propagation *model, uint32_t u)
{
    return pow(10, ff_fading_gain_db(&model->fading, u, 1) / 10); /* this key leaves it as it is */
}

/* Gains fall as u rises. */
static double share_below(const ff_propagation *model, double power)
{
    uint32_t u = 0;
    for (uint32_t bit = 1U << 31; bit; bit >>= 1)
        u |= gain_at(model, u | bit) >= power ? bit : 0;
    return 1 - ldexp(u, -32);
}

static void assert_share_below(const char *fading, double power, double share)
{
    const ff_propagation *model = channel(text_of("fading: %s", fading));
    assert_near(share_below(model, power), share, 0.01 * fmin(share, 1 - share) + 1e-7);
    assert_between(share_below(model, pow(10, ff_fading_peak_db(&model->fading) / 10)), 0.978, 1);
}

TEST(fading_has_its_distribution_far_into_both_tails)
{
    static const double powers[] = {1e-4, 0.01, 0.1, 0.5, 1, 2, 5, 12};
    for (const double *power = powers; power < powers + FF_COUNT(powers); power++) {
        assert_share_below("rayleigh", *power, 1 - exp(-*power));
        assert_share_below("rician", *power, rician_below(pow(10, 0.6), *power));
        assert_share_below("{model: rician, k: 0 dB}", *power, rician_below(1, *power));
        assert_share_below("{model: rician, k: 15 dB}", *power, rician_below(pow(10, 1.5), *power));
        assert_share_below("{model: nakagami, m: 3}", *power, erlang_below(3, 3 * *power));
        assert_share_below("{model: nakagami, m: 0.5}", *power, erf(sqrt(*power / 2)));
    }
}

/* The variances are (2 K + 1) / (K + 1)^2 and 1 / m. The screen relies on the bound. */
TEST(fading_keeps_its_mean_its_variance_and_its_bound_at_any_setting)
{
    static const struct {
        const char *fading;
        double variance;
    } cases[] = {{"rayleigh", 1},
                 {"{model: rician, k: -40 dB}", 1},
                 {"{model: rician, k: 10 dB}", 21.0 / 121},
                 {"{model: rician, k: 60 dB}", 2e-6},
                 {"{model: nakagami, m: 0.5}", 2},
                 {"{model: nakagami, m: 1000}", 1e-3}};
    for (size_t i = 0; i < FF_COUNT(cases); i++) {
        const ff_propagation *model = channel(text_of("fading: %s", cases[i].fading));
        double sum = 0, squares = 0;
        for (int draw = 0; draw < DRAWS; draw++) {
            const double u = (draw + 0.5) / DRAWS, gain = gain_at(model, (uint32_t)ldexp(u, 32));
            sum += gain;
            squares += (gain - 1) * (gain - 1);
            for (int tail = 0; tail <= 16; tail += 16)
                assert_between(gain_at(model, (uint32_t)ldexp(u, 32 - tail)), 0,
                               model->fading.most -
                                   model->fading.most_per_octave * (log2(u) - tail));
        }
        assert_near(sum / DRAWS, 1, 1e-3);
        assert_near(squares / DRAWS, cases[i].variance, 0.01 * cases[i].variance);
    }
}

/* One draw serves all of a frame's receivers. If they fade apart, the number that are in a fade of
 * some depth is binomial. */
TEST(receivers_of_one_frame_fade_independently)
{
    enum { GATEWAYS = 8 };
    const ff_world *world = world_of(lorawan_text("fading: rayleigh", "{placement: " ORIGIN "}",
                                                  "{grid: {columns: 4, rows: 2, spacing: 1 m}}"));
    const ff_world_population *gateways = world->populations.items;
    while (gateways->declared.count != GATEWAYS)
        gateways++;
    ff_site sites[GATEWAYS];
    for (uint32_t i = 0; i < GATEWAYS; i++)
        ff_site_of(world, gateways, i, (ff_position){0}, &sites[i]);

    double seen[GATEWAYS + 1] = {0};
    for (ff_time frame = 0; frame < DRAWS; frame++) {
        const uint64_t draw = ff_fading_draw(1, 2, frame * FF_MILLISECOND, 868100000);
        int faded = 0;
        for (int i = 0; i < GATEWAYS; i++)
            faded += ff_fading_gain_db(&world->propagation->fading, draw, sites[i].key) < 0;
        seen[faded]++;
    }
    const double p = 1 - exp(-1);
    double share = pow(1 - p, GATEWAYS);
    for (int n = 0; n <= GATEWAYS; n++) {
        assert_near(seen[n], DRAWS * share, 4 * sqrt(DRAWS * share));
        share *= p / (1 - p) * (GATEWAYS - n) / (n + 1);
    }
}

TEST(a_setting_of_another_model_is_refused)
{
    static const char *const cases[][2] = {
        {"fading: {model: rayleigh, k: 3 dB}", "fading.k: is only for model: rician"},
        {"fading: {m: 3}", "fading.m: is only for model: nakagami"},
        {"model: hata, exponent: 3", "exponent: the hata model has no such setting"},
        {"environment: open", "(use model: hata)"},
        {"model: hatta", "friis, log-distance"},
    };
    for (size_t i = 0; i < FF_COUNT(cases); i++)
        assert_contains(refusal_of(lorawan_text(cases[i][0], "{placement: " ORIGIN "}", ORIGIN)),
                        cases[i][1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shadowing_is_normal_and_the_same_both_ways_on_links_of_any_length),
        cmocka_unit_test(shadowing_follows_gudmundsons_correlation),
        cmocka_unit_test(a_node_that_moves_meets_no_step_in_the_shadowing),
        cmocka_unit_test(drift_keeps_its_variance_and_forgets_after_two_coherence_times),
        cmocka_unit_test(fading_has_its_distribution_far_into_both_tails),
        cmocka_unit_test(fading_keeps_its_mean_its_variance_and_its_bound_at_any_setting),
        cmocka_unit_test(receivers_of_one_frame_fade_independently),
        cmocka_unit_test(a_setting_of_another_model_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
