/* Real measurements, which are not part of Farfield. This prints the figures of docs/accuracy.md.
 */
#include "support/test.h"

#include "support/files.h"
#include "support/program.h"
#include "support/table.h"

#include <stdio.h>

static json_t *campus(const char *name, const char *log, const char *test)
{
    const command_result result =
        farfield("fit", log, "--power", "14dBm", "--test", test, "--json");
    if (result.status != 0)
        fail_msg("%s", result.err);
    json_t *found = parse_json(result.out);
    static const char *const keys[] = {"receptions",
                                       "exponent",
                                       "standard_error.exponent",
                                       "loss_at_1km_db",
                                       "shadowing_db",
                                       "least_squares.exponent",
                                       "least_squares.loss_at_1km_db",
                                       "least_squares.deviation_db",
                                       "held_back.error_db",
                                       "held_back.least_squares_error_db",
                                       "test.error_db",
                                       "test.least_squares_error_db"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        printf("%s: %s %g\n", name, keys[i], number_at(found, keys[i]));
    return found;
}

TEST(a_walk_foretells_a_drive)
{
    const char *walk = reference_path("field/campus-walk.csv");
    const char *drive = reference_path("field/campus-drive.csv");
    json_t *found = campus("walk", walk, drive);
    assert_int_equal(number_at(found, "receptions"), 511);
    assert_near(number_at(found, "test.least_squares_error_db"), 9.2,
                0.05); /* as published with it */
    assert_between(number_at(found, "test.error_db"), 0, 10);
    assert_int_equal(number_at(campus("drive", drive, walk), "receptions"), 498);
}

/* The server's log has no positions of the device. Its uplinks are the first rows of the drive. */
TEST(a_things_stack_log_needs_positions)
{
    const char *path = reference_path("field/campus-things-stack.jsonl");
    assert_bad_input(farfield("fit", path), "the device has no position");
    json_t *drive = read_table(reference_path("field"), "campus-drive.csv");
    const char *joined = scratch_path("joined.jsonl");
    FILE *in = fopen(path, "r"), *out = fopen(joined, "w");
    require(in && out);
    size_t row = 0;
    for (json_t *line; (line = json_loadf(in, JSON_DISABLE_EOF_CHECK, NULL)); json_decref(line)) {
        json_t *uplink = json_object_get(line, "uplink_message");
        if (uplink) {
            assert_near(number_at(uplink, "rx_metadata.0.rssi"),
                        cell_number(drive, row, "rssi_dbm"), 0);
            json_object_set_new(uplink, "decoded_payload",
                                json_pack("{sfsf}", "lat", cell_number(drive, row, "lat"), "lon",
                                          cell_number(drive, row, "lon")));
            row++;
        }
        require(json_dumpf(line, out, 0) == 0 && fputc('\n', out) != EOF);
    }
    require(fclose(in) == 0 && fclose(out) == 0);
    assert_int_equal(
        number_at(campus("log", joined, reference_path("field/campus-walk.csv")), "receptions"),
        119);
    const char *scenario = scratch_path("campus.yaml");
    assert_int_equal(farfield("fit", joined, "--out", scenario).status, 0);
    assert_contains(read_file(scenario), "region: AU915");
    const emulation run = emulate(scenario);

    assert_near(number_at(run.summary, "lorawan.generated"), 136, 2); /* its last counter is 135 */
}

/* Lyon has only each link's sums, and no positions, so `fit` cannot read it. The same reasoning is
 * done here on the sums: the SNR is normal, is cut off at a limit, and some frames are lost anyway.
 */
typedef struct lyon_link {
    double snr_db, deviation_db, kept;
} lyon_link;

static lyon_link untruncate(double mean_db, double deviation_db, double delivery, double limit_db)
{
    lyon_link link = {mean_db, deviation_db, 1};
    for (int i = 0; i < 200; i++) {
        const double z = (limit_db - link.snr_db) / link.deviation_db,
                     above = erfc(z / M_SQRT2) / 2;
        const double hazard = exp(-z * z / 2) / sqrt(2 * M_PI) / above;
        link.deviation_db = deviation_db / sqrt(1 + z * hazard - hazard * hazard);
        link.snr_db = mean_db - hazard * link.deviation_db;
        link.kept = fmin(delivery / above, 1);
    }
    return link;
}

static double emulated_delivery(lyon_link link, int sf, double power_dbm, const char *profile)
{
    const double noise_dbm = -174 + 10 * log10(125e3) + 6;
    const char *scenario = write_file(
        "lyon.yaml",
        text_of("farfield: 1\nduration: 1000 min\n"
                "propagation: {model: log-distance, reference_loss: %f dB, drift: {deviation: %f "
                "dB, coherence: 1 s}}\n"
                "lorawan:\n  duty_cycle: off\n%s  gateways: {position: [0 m, 0 m]}\n"
                "  devices: {placement: {position: [1 m, 0 m]}, sf: %d, power: %f dBm, traffic: "
                "{period: 20 s, payload: 5 B}}\n",
                14 - noise_dbm - link.snr_db, link.deviation_db, profile, sf, power_dbm));
    return link.kept * number_at(emulate(scenario).summary, "lorawan.delivery_ratio");
}

TEST(one_row_of_a_link_foretells_its_others)
{
    json_t *rows = read_table(reference_path("field"), "lyon-delivery.csv");
    json_t *given = rows_with(rows_with(rows, "sf", "12"), "power_dbm", "14");
    write_file("real.yaml",
               "farfield: 1\nsnr_offsets: {sf8: 2.86 dB, sf10: 4.1 dB, sf12: 6.5 dB}\n");
    const size_t count = json_array_size(rows);
    double misses[4] = {0};
    for (size_t i = 0; i < count; i++) {
        json_t *own = rows_with(given, "link", cell_text(rows, i, "link"));
        const lyon_link plain = {cell_number(own, 0, "mean_snr_db"),
                                 cell_number(own, 0, "snr_deviation_db"), 1};
        const lyon_link ours =
            untruncate(plain.snr_db, plain.deviation_db,
                       cell_number(own, 0, "received") / cell_number(own, 0, "sent"), -20);
        const lyon_link ways[] = {plain, ours, {ours.snr_db, ours.deviation_db, 1}, ours};
        for (int way = 0; way < 4; way++) {
            const double delivery = emulated_delivery(ways[way], (int)cell_number(rows, i, "sf"),
                                                      cell_number(rows, i, "power_dbm"),
                                                      way < 3 ? "" : "  profile: real.yaml\n");
            misses[way] +=
                100 *
                fabs(delivery - cell_number(rows, i, "received") / cell_number(rows, i, "sent")) /
                (double)count;
        }
    }
    printf(
        "Lyon, points off: plain %.1f, ours %.1f, without other losses %.1f, with a profile %.1f\n",
        misses[0], misses[1], misses[2], misses[3]);
    assert_near(misses[0], 8.2, 0.5); /* as published with it */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_walk_foretells_a_drive),
        cmocka_unit_test(a_things_stack_log_needs_positions),
        cmocka_unit_test(one_row_of_a_link_foretells_its_others),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
