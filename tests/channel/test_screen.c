/* A trace needs every link's true gain, and so goes without the screen. */
#include "support/files.h"
#include "support/program.h"
#include "support/test.h"

#include <farfield/containers.h>
#include <farfield/random.h>

#define PICK(list) (list)[ff_random_below(&random, FF_COUNT(list))]

static const char *random_scenario(uint64_t seed)
{
    static const char *const shadowings[] = {"0 dB", "4 dB", "12 dB"};
    static const char *const fadings[] = {"none", "rayleigh", "rayleigh",
                                          "{model: rician, k: 3 dB}", "{model: nakagami, m: 0.5}"};
    static const char *const receptions[] = {"symbol", "threshold"};
    static const char *const corners[] = {"0 km", "3000 km"};
    static const double exponents[] = {3.3, 3.76, 5}, spacings_m[] = {9000, 5000, 600};
    ff_random random = ff_random_stream(seed, 0, 0, 0);
    const size_t law = ff_random_below(&random, FF_COUNT(exponents));
    const int density = seed % 8 ? 1 : 6; /* which takes more than one round of vectors */
    const int columns = density * (1 + (int)ff_random_below(&random, 12));
    const int rows = density * (1 + (int)ff_random_below(&random, 12));
    const double spacing_m = spacings_m[law] / density;
    const char *shadowing = PICK(shadowings), *fading = PICK(fadings),
               *reception = PICK(receptions);
    return write_file(
        "random.yaml",
        text_of(
            "{farfield: 1, seed: %d, duration: 10 min,"
            " propagation: {model: log-distance, exponent: %g, reference_loss: 7.7 dB, shadowing: "
            "%s, fading: %s},"
            " lorawan: {reception: %s,"
            "  gateways: [{grid: {columns: %d, rows: %d, spacing: %g m}, height: 30 m},"
            "             {position: [%s, 0 m]}],"
            "  devices: [{count: 100, placement: {rectangle: {width: %g m, height: %g m}},"
            "             traffic: {poisson: 5 min}},"
            "            {count: 10, placement: {disc: {radius: 150 m}}, sf: 12, confirmed: true,"
            "             traffic: {poisson: 5 min}}]}}",
            (int)seed, exponents[law], shadowing, fading, reception, columns, rows, spacing_m,
            PICK(corners), 1.5 * columns * spacing_m, 1.5 * rows * spacing_m));
}

TEST(the_screen_changes_no_result)
{
    double weak = 0;
    for (uint64_t seed = 1; seed <= 24; seed++) {
        const char *path = random_scenario(seed);
        const emulation screened = emulate(path), traced = emulate(path, "--trace");
        assert_string_equal(text_at(screened.summary, "digest"), text_at(traced.summary, "digest"));
        assert_true(
            json_equal(json_at(screened.summary, "lorawan"), json_at(traced.summary, "lorawan")));
        weak += number_at(screened.summary, "lorawan.outcomes.under_sensitivity");
    }
    assert_true(weak > 50000);
}

TEST(each_rank_screens_its_own_gateways)
{
    assert_one_answer(random_scenario(3), "--set", "duration=1min");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_screen_changes_no_result),
        cmocka_unit_test(each_rank_screens_its_own_gateways),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
