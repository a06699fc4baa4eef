/* The scenario that `farfield fit --out` writes. */
#include "support/test.h"

#include "fit/synthetic.h"
#include "support/files.h"
#include "support/program.h"
#include "support/table.h"

#include <stdio.h>

static json_t *report_of(command_result result)
{
    if (result.status != 0)
        fail_msg("%s", result.err);
    return parse_json(result.out);
}

#define fit(...) report_of(farfield("fit", __VA_ARGS__, "--power", "14dBm", "--json"))

static const char *log_of(int devices, bool moving)
{
    const synthetic recipe = {"",
                              AS_THINGS_STACK,
                              CUT_AT_SNR,
                              3,
                              devices,
                              24,
                              moving,
                              .mixed_sfs = true,
                              .rayleigh = !moving,
                              .exponent = 3,
                              .loss_db = 120,
                              .shadowing_db = 6};
    return write_file(moving ? "moving.jsonl" : "fixed.jsonl", synthetic_log(&recipe, 1));
}

TEST(it_has_the_nodes_and_traffic_of_the_log)
{
    const char *out = scratch_path("town: \"a\".yaml");
    json_t *found = fit(log_of(80, false), "--out", out);
    assert_near(number_at(found, "fading_db"), 5.57, 0.5); /* Rayleigh's, in decibels */
    const char *text = read_file(out);
    assert_contains(text, "region: EU868\n  channels: [868.1 MHz, 868.3 MHz, 868.5 MHz]");
    assert_contains(text, "sf: 9\n      traffic: {period: 600.0 s, payload: 12 B}");
    assert_contains(text, "fading: {model: nakagami, m: 1.");
    const emulation run = emulate(out);
    json_t *nodes = read_table(run.folder, "nodes.csv");
    assert_int_equal(json_array_size(rows_with(nodes, "role", "device")),
                     number_at(found, "devices"));
    assert_near(number_at(run.summary, "lorawan.generated") / number_at(found, "devices"), 24, 0.3);

    /* The gateways are 3 km from the first, and 3 and 6 dB noisier. */
    json_t *gateways = read_table(scratch_path("town: \"a\"-sites"), "gateways.csv");
    json_t *first = rows_with(gateways, "id", "gw-0"), *third = rows_with(gateways, "id", "gw-2");
    assert_near(cell_number(third, 0, "lon"), 8 + 3000 / 76056.0, 1e-5);
    assert_near(cell_number(third, 0, "noise_rise_db") - cell_number(first, 0, "noise_rise_db"), 6,
                0.3);
}

TEST(devices_that_moved_get_tracks)
{
    const char *out = scratch_path("vans.yaml");
    fit(log_of(5, true), "--out", out);
    assert_contains(read_file(out), "mobility: {file: \"vans-sites/tracks-1.csv\"}");
    assert_between(number_at(assert_one_answer(out).summary, "lorawan.delivered"), 30, 120);
}

static const char *three_devices(const char *const names[3], const char *channels[3], int sf)
{
    const char *text = "device,x_m,y_m,gateway_x_m,gateway_y_m,rssi,sf,frequency\n";
    for (int i = 0; i < 3; i++)
        text = text_of("%s%s,%d,0,0,0,%d,%d,%s\n", text, names[i], 100 << i, -80 - 9 * i, sf,
                       channels[i]);
    return write_file("three.csv", text);
}

TEST(regions_are_told_by_their_channels)
{
    const char *cases[][4] = {
        {"US915", "903.9", "904.1", "904.3"},    {"AU915", "916.8", "917", "917.2"},
        {"AS923", "923.2", "923.4", "922.2"},    {"AS923-2", "921.4", "921.6", "921.8"},
        {"KR920", "922.1", "922.3", "922.5"},    {"IN865", "865.0625", "865.4025", "865.985"},
        {"RU864", "868.9", "869.1", "864.1"},    {"EU433", "433175", "433375", "433575"},
        {"CN470", "486.3", "486.5", "486.7"},    {"CN470-20B", "498.5", "498.7", "479.9"},
        {"EU868", "867100000", "868.8", "2425"},
    };
    const char *out = scratch_path("region.yaml");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        fit(three_devices((const char *[]){"a", "b", "c"}, cases[i] + 1, 12), "--out", out);
        assert_contains(read_file(out), text_of("region: %s\n", cases[i][0]));
        const command_result check = farfield("check", out);
        if (check.status != 0)
            fail_msg("%s", check.err);
    }
}

TEST(names_stay_text_and_users_files_stay)
{
    const char *names[] = {"=1+1", "\"#a, \"\"b\"\": {c}\"", "007"};
    const char *log = three_devices(names, (const char *[]){"", "", ""}, 7);
    const char *out = scratch_path("mine.yaml"), *table = scratch_path("mine-sites/gateways.csv");
    fit(log, "--out", out);
    json_t *nodes = read_table(emulate(out).folder, "nodes.csv");
    assert_int_equal(json_array_size(rows_with(nodes, "id", "'=1+1")), 1);
    assert_int_equal(json_array_size(rows_with(nodes, "id", "#a, \"b\": {c}")), 1);
    assert_int_equal(json_array_size(rows_with(nodes, "id", "007")), 1);

    const char *scenario = read_file(out),
               *edited = text_of("%s1,1,new,0,0,0,0\n", read_file(table));
    write_file("mine-sites/gateways.csv", edited);
    assert_bad_input(farfield("fit", log, "--out", out),
                     "gateways.csv: exists, and is not as a fit");
    assert_string_equal(read_file(table), edited);
    assert_string_equal(read_file(out), scenario);

    write_file("mine.yaml", edited = text_of("seed: 2\n%s", scenario));
    assert_bad_input(farfield("fit", log, "--out", out), "mine.yaml: exists");
    assert_string_equal(read_file(out), edited);
    assert_bad_input(farfield("fit", log, "--out", log), "three.csv: exists");
}

static size_t receptions_in(const emulation *run)
{
    return occurrences(read_file(text_of("%s/receptions.csv", run->folder)), ",received,");
}

TEST(an_emulation_comes_back_from_its_trace)
{
    const char *town = write_file(
        "loop.yaml",
        "farfield: 1\nduration: 8 h\n"
        "propagation: {model: log-distance, exponent: 3.4, reference_loss: 26 dB, shadowing: 7 dB,"
        " fading: rayleigh}\n"
        "lorawan:\n  gateways: {grid: {columns: 2, rows: 2, spacing: 2 km, origin: [-1 km, -1 "
        "km]}}\n"
        "  devices: {count: 800, placement: {disc: {radius: 3 km}}, sf: 8, traffic: {period: 1 "
        "h}}\n");
    const emulation first = emulate(town, "--trace");
    const char *out = scratch_path("again.yaml");
    json_t *found = fit(text_of("%s/receptions.csv", first.folder), "--sites",
                        text_of("%s/nodes.csv", first.folder), "--out", out);
    assert_near(number_at(found, "exponent"), 3.4, 0.2);
    assert_near(number_at(found, "loss_at_1km_db"), 26 + 3 * 34, 2);
    assert_near(number_at(found, "shadowing_db"), 7, 1);

    const emulation second = emulate(out, "--trace", "--set", "lorawan.spreading_factors=[8]");
    assert_near(number_at(second.summary, "lorawan.generated") / number_at(found, "devices"), 8,
                0.1);
    const double heard =
        (double)receptions_in(&first) / (4 * number_at(first.summary, "lorawan.generated"));
    const double again =
        (double)receptions_in(&second) / (4 * number_at(second.summary, "lorawan.generated"));
    printf("exponent %.2f, loss %.1f dB, shadowing %.1f dB; gateways hear %.1f %%, then %.1f %%\n",
           number_at(found, "exponent"), number_at(found, "loss_at_1km_db"),
           number_at(found, "shadowing_db"), 100 * heard, 100 * again);
    assert_between(heard, 0.3, 0.6);
    assert_near(again, heard, 0.04);
}

/* Device 0, gateway 0 and SNOW's node 0 are three places. */
TEST(a_runs_own_nodes_serve_with_an_origin_and_beside_another_network)
{
    const char *both = write_file(
        "both.yaml", "farfield: 1\nduration: 10 min\norigin: {lat: 47, lon: 8}\n"
                     "propagation: {model: log-distance, exponent: 3, reference_loss: 10 dB}\n"
                     "lorawan:\n  gateways: [{position: [300 m, 0 m]}]\n"
                     "  devices: {count: 40, placement: {disc: {radius: 1 km}}, traffic: {period: "
                     "5 min}}\n"
                     "snow:\n  tv_channels: [21]\n  stations: [{id: A, position: [0 m, 0 m]}]\n"
                     "  nodes: {count: 3, placement: {disc: {radius: 200 m}}, traffic: {period: "
                     "1 min}}\n");
    const char *folder = emulate(both, "--trace").folder;
    const char *log = text_of("%s/receptions.csv", folder),
               *nodes = text_of("%s/nodes.csv", folder);
    json_t *found = fit(log, "--sites", nodes);
    assert_near(number_at(found, "least_squares.exponent"), 3, 0.01);
    assert_near(number_at(found, "least_squares.loss_at_1km_db"), 10 + 3 * 30, 0.1);
    assert_int_equal(number_at(found, "gateways"), 1);
    assert_int_equal(number_at(found, "unplaced_receptions"), 0);
    assert_true(json_equal(fit(log, "--devices", nodes, "--gateways", nodes), found));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_has_the_nodes_and_traffic_of_the_log),
        cmocka_unit_test(devices_that_moved_get_tracks),
        cmocka_unit_test(regions_are_told_by_their_channels),
        cmocka_unit_test(names_stay_text_and_users_files_stay),
        cmocka_unit_test(an_emulation_comes_back_from_its_trace),
        cmocka_unit_test(a_runs_own_nodes_serve_with_an_origin_and_beside_another_network),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
