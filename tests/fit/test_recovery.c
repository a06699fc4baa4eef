/* `farfield fit` on logs of a known channel whose weak half is missing. FARFIELD_FIT_SEEDS=N tries
 * N seeds of each kind, and prints the errors that docs/accuracy.md gives. */
#include "support/test.h"

#include "fit/synthetic.h"
#include "support/files.h"
#include "support/program.h"

#include <stdio.h>

#define SURVEY .devices = 1, .frames = 4000, .moving = true
#define BARE .no_snr = true, .no_sf = true, .no_counters = true, .no_names = true

static const synthetic kinds[] = {
    {"survey, bare CSV, cut at an RSSI", AS_CSV, CUT_AT_RSSI, 1, SURVEY, BARE},
    {"survey, bare CSV, 4 gateways", AS_CSV, CUT_AT_RSSI, 4, 1, 1500, .moving = true, BARE},
    {"survey, RSSI with noise but no SNR", AS_CSV, CUT_AT_SNR, 1, SURVEY, BARE},
    {"survey, SNR but no SF", AS_CSV, CUT_AT_SNR, 1, SURVEY, .no_sf = true, .no_counters = true},
    {"survey, Things Stack", AS_THINGS_STACK, CUT_AT_SNR, 1, SURVEY},
    {"survey, Things Stack, cut at an RSSI", AS_THINGS_STACK, CUT_AT_RSSI, 1, SURVEY},
    {"survey, ChirpStack, no SNR or counters", AS_CHIRPSTACK, CUT_AT_RSSI, 1, SURVEY,
     .no_snr = true, .no_counters = true},
    {"survey with stops, fading", AS_CSV, CUT_AT_SNR, 1, 1, 18000, true, .stay = 5, .fading_db = 4},
    {"trackers, all SFs, soft edge, collisions", AS_CHIRPSTACK, CUT_SOFTLY, 5, 50, 25, true,
     .mixed_sfs = true, .collisions = 0.1},
    {"meters, no fading", AS_THINGS_STACK, CUT_AT_SNR, 4, 700, .frames = 3},
    {"meters, 1 gateway, fading", AS_CSV, CUT_AT_SNR, 1, 3000, 6, .fading_db = 3},
    {"meters, bare CSV, fading", AS_CSV, CUT_AT_RSSI, 3, 900, 8, BARE, .fading_db = 4},
    {"meters, Rayleigh, all SFs, collisions", AS_CSV, CUT_SOFTLY, 4, 600, 12, .mixed_sfs = true,
     .rayleigh = true, .collisions = 0.15},
    {"meters, Rayleigh, 1 gateway", AS_CSV, CUT_AT_RSSI, 1, 2500, 10, .rayleigh = true},
    {"meters, ADR", AS_CSV, CUT_AT_SNR, 3, 900, 6, .adr = true, .fading_db = 2},
};

static const char *const keys[] = {"exponent", "loss_at_1km_db", "shadowing_db"};
static const char *const plain_keys[] = {"least_squares.exponent", "least_squares.loss_at_1km_db",
                                         "least_squares.deviation_db"};
static const double tolerances[] = {0.2, 2, 1};

static json_t *fit(const char *log)
{
    const command_result result = farfield("fit", log, "--power", "14dBm", "--json");
    if (result.status != 0)
        fail_msg("%s", result.err);
    return parse_json(result.out);
}

static void try_kind(synthetic recipe, unsigned first_seed, unsigned seeds, bool measuring)
{
    double sums[3] = {0}, squares[3] = {0}, plain[3] = {0};
    unsigned met = 0;
    for (unsigned seed = first_seed; seed < first_seed + seeds; seed++) {
        const double truth[] = {recipe.exponent = 2.7 + 0.4 * (seed % 3),
                                recipe.loss_db = 128 + 3 * (seed % 2),
                                recipe.shadowing_db = 5 + seed % 4};
        json_t *found = fit(write_file("log", synthetic_log(&recipe, seed)));
        bool within = true;
        for (int i = 0; i < 3; i++) {
            const double miss = number_at(found, keys[i]) - truth[i];
            sums[i] += miss / seeds;
            squares[i] += miss * miss / seeds;
            plain[i] += (number_at(found, plain_keys[i]) - truth[i]) / seeds;
            within &= fabs(miss) <= tolerances[i];
        }
        met += within;
    }
    if (measuring || met < seeds)
        printf("%-42s %2u/%u | bias %+.2f %+.1f %+.1f | rms %.2f %.1f %.1f | plain %+.2f %+.1f "
               "%+.1f\n",
               recipe.what, met, seeds, sums[0], sums[1], sums[2], sqrt(squares[0]),
               sqrt(squares[1]), sqrt(squares[2]), plain[0], plain[1], plain[2]);
    assert_true(measuring ? 5 * met >= 4 * seeds : met == seeds);
}

TEST(every_kind_of_log_gives_back_its_channel)
{
    const char *asked = getenv("FARFIELD_FIT_SEEDS");
    const unsigned seeds = asked ? (unsigned)strtoul(asked, NULL, 10) : 2;
    for (unsigned i = 0; i < sizeof kinds / sizeof *kinds; i++)
        try_kind(kinds[i], 100 * i, seeds, asked);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_of_log_gives_back_its_channel),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
