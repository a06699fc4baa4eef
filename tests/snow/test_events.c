#include "snow/scene.h"
#include "support/files.h"
#include "support/program.h"
#include "support/test.h"

#include <farfield/random.h>

/* A station's range is 13 km, so C can reach A, but D can reach only C. */
#define TREE                                                                                       \
    "  tv_channels: [21, 30]\n"                                                                    \
    "  stations:\n"                                                                                \
    "    - {id: A, position: [0 km, 0 km]}\n"                                                      \
    "    - {id: B, position: [4 km, 0 km], parent: A}\n"                                           \
    "    - {id: C, position: [8 km, 0 km], parent: B}\n"                                           \
    "    - {id: D, position: [18 km, 0 km], parent: C}\n"

/* The tree with `nodes` in a disc at each station. `group` has that group's other keys. */
static const char *tree_scene(const char *duration, int nodes, const char *group, const char *lines)
{
    const char *disc = text_of("per_station: %d, placement: {disc: {radius: 1 km}}", nodes);
    return snow_scene(duration, text_of(TREE "  nodes: {%s, %s}\n%s", disc, group, lines));
}

static int frames_on_channel(snow_frames frames, int channel, double from_s, double until_s)
{
    const int64_t low_hz = 470000000 + 6000000 * (int64_t)(channel - 14);
    int found = 0;
    for (const ff_frame *f = frames.items; f < frames.items + frames.count; f++)
        found += f->frequency_hz + f->bandwidth_hz / 2 > low_hz &&
                 f->frequency_hz - f->bandwidth_hz / 2 < low_hz + 6000000 &&
                 (double)(f->start_ns + f->duration_ns) > from_s * 1e9 &&
                 (double)f->start_ns < until_s * 1e9;
    return found;
}

TEST(a_withdrawn_channel_falls_silent_within_two_beacons)
{
    const char *path = tree_scene("14 s", 30, "traffic: {sleep: {min: 0 s, max: 600 ms}}",
                                  "  events:\n"
                                  "    - {at: 2 s, withdraw: 21}\n"
                                  "    - {at: 9 s, restore: 21}\n");
    const snow_frames frames = snow_watch(path);
    assert_true(frames_on_channel(frames, 21, 0, 2) > 200);
    assert_int_equal(frames_on_channel(frames, 21, 4.12, 9), 0);
    assert_true(frames_on_channel(frames, 30, 5, 7) > 1.3 * frames_on_channel(frames, 30, 0, 2));
    assert_true(frames_on_channel(frames, 21, 12, 14) > 100);

    const emulation run = emulate(path);
    assert_int_equal(snow_count(run, "plans"), 3);
    assert_true(snow_count(run, "retunes") >= 30);
    assert_true(snow_count(run, "energy_by_use_j.receiving") >
                snow_count(run, "retunes") * 0.057 * 2.9e-3);
}

TEST(nodes_that_cannot_be_told_fall_silent_too)
{
    /* Some hear nothing from their station, some never manage to join, and B's have lost it. */
    const snow_frames frames = snow_watch(snow_scene(
        "20 s",
        TREE "  radio: {station_power: -30 dBm}\n"
             "  nodes:\n"
             "    - {per_station: 5, placement: {disc: {radius: 1 km}}, traffic: {to: root}}\n"
             "    - {per_station: 5, placement: {disc: {radius: 1 km}}, join: 0 s}\n"
             "  events: [{at: 1 s, fail: B}, {at: 2 s, withdraw: 30}]\n"));
    assert_true(frames_on_channel(frames, 30, 0, 2) > 100);
    assert_int_equal(frames_on_channel(frames, 30, 4.12, 20), 0);
}

TEST(the_tree_is_rebuilt_around_a_failed_station)
{
    const char *path =
        tree_scene("20 s", 4, "stations: [C, D], traffic: {to: root, period: 200 ms}",
                   "  events: {at: 5 s, fail: B}\n");
    const emulation run = emulate(path);
    /* Only what was on the way in the 100 ms before the new plan is lost. */
    assert_between(snow_count(run, "generated") - snow_count(run, "delivered"), 1, 12);
    assert_int_equal(snow_count(run, "by_station.1.subcarriers"), 0);

    const snow_frames frames = snow_watch(path);
    ff_time last_ns = 0;
    for (size_t i = 0; i < frames.count; i++)
        last_ns = frames.items[i].source == 1 ? frames.items[i].start_ns : last_ns;
    assert_between((double)last_ns, 4.5e9, 5e9 + 192e3);
}

TEST(a_station_that_is_cut_off_has_no_route)
{
    const emulation run =
        emulate(tree_scene("10 s", 4, "stations: D, traffic: {to: root, period: 200 ms}",
                           "  events: {at: 5 s, fail: C}\n"));
    assert_near(snow_count(run, "lost.no_route"), 100, 8);
    assert_contains(run.out, "cut the tree");
}

#define D_LOSES_ALL "  events: {at: 5 s, stations: D, withdraw: [21, 30]}\n"

TEST(a_station_with_no_spectrum_makes_the_plan_infeasible)
{
    const char *path = tree_scene("10 s", 4, "traffic: {period: 1 s}", D_LOSES_ALL);
    static const char *const allocations[] = {"direct", "greedy", "approx", "best"};
    for (size_t i = 0; i < FF_COUNT(allocations); i++) {
        const char *choice = text_of("snow.allocation=%s", allocations[i]);
        const char *out = farfield("plan", path, "--json", "--set", choice).out;
        json_t *later = json_at(parse_json(out), "snow.after_events.0");
        json_t *violations = json_at(later, "violations");
        json_t *last = json_array_get(violations, json_array_size(violations) - 1);
        assert_true(json_is_false(json_at(later, "feasible")));
        assert_string_equal(text_at(last, "constraint"), "no_subcarrier");
        assert_string_equal(text_at(last, "stations.0"), "D");
        json_t *whole = json_at(parse_json(out), "snow"), *all = json_at(whole, "violations");
        last = json_array_get(all, json_array_size(all) - 1);
        assert_true(json_is_false(json_at(whole, "feasible")));
        assert_string_equal(text_at(last, "stations.0"), "D");
        assert_int_equal(number_at(last, "at_s"), 5);
        assert_contains(out, "the plan at 5 s is infeasible, with no subcarrier for D:");
    }
    assert_contains(farfield("check", path, "--json").out, "no subcarrier, is left for D;");
    const emulation run = emulate(path);
    assert_int_equal(snow_count(run, "infeasible_plans"), 1);
    assert_contains(run.out, "a plan left no subcarrier for D");
}

TEST(a_failed_station_needs_no_spectrum)
{
    const char *path =
        tree_scene("10 s", 4, "traffic: {period: 1 s}",
                   "  events: {at: 5 s, fail: D, stations: D, withdraw: [21, 30]}\n");
    assert_int_equal(occurrences(farfield("check", path).out, "infeasible"), 0);
    assert_int_equal(snow_count(emulate(path), "infeasible_plans"), 0);
}

/* A channel holds two subcarriers of 3 MHz, and the links take both. */
TEST(nodes_need_a_subcarrier_beside_the_links)
{
    const char *path =
        snow_scene("1 s", "  tv_channels: 21\n"
                          "  subcarrier: {width: 3 MHz, overlap: 0 %}\n"
                          "  max_shared: 100 %\n"
                          "  stations: [{id: A, position: [0 m, 0 m]}, "
                          "{id: B, position: [1 km, 0 m], parent: A}, "
                          "{id: C, position: [2 km, 0 m], parent: A}]\n"
                          "  nodes: {stations: B, placement: {position: [1 km, 9 m]}}\n");
    json_t *plan = json_at(parse_json(farfield("plan", path, "--json").out), "snow");
    assert_true(json_is_false(json_at(plan, "feasible")));
    assert_int_equal(json_array_size(json_at(plan, "violations")), 1);
    assert_string_equal(text_at(plan, "violations.0.stations.0"), "B");
}

/* Every packet has been made by 4 s, but the beacons that would announce them come after 5 s. */
TEST(packets_for_nodes_that_lose_their_spectrum_are_lost)
{
    const emulation run = emulate(
        tree_scene("10 min", 4, "stations: [C, D], traffic: {to: peers, period: 1 s, packets: 4}",
                   "  mac: {beacon_period: 1 min}\n" D_LOSES_ALL));
    assert_int_equal(snow_count(run, "pending"), 0);
    assert_int_equal(snow_count(run, "by_station.2.delivered"), 0);
    assert_int_equal(snow_count(run, "lost.no_beacon"), 4 * 4);
    assert_int_equal(occurrences(read_file(text_of("%s/spectrum.csv", run.folder)), ",D,"), 0);
}

TEST(nodes_find_their_station_again_when_it_returns)
{
    const emulation run =
        emulate(tree_scene("40 s", 4, "stations: B, traffic: {period: 1 s, packets: 35}",
                           "  events:\n"
                           "    - {at: 20 s, recover: B}\n"
                           "    - {at: 5 s, fail: B}\n"));
    /* An orphan holds each packet for four beacon periods, and the rest wait their turn. */
    assert_between(snow_count(run, "lost.station_down"), 4 * 3, 4 * 5);
    assert_int_equal(snow_count(run, "delivered") + snow_count(run, "lost.station_down"), 4 * 35);
    assert_int_equal(snow_count(run, "retunes"), 4);
}

TEST(a_node_that_joins_just_after_a_short_failure_keeps_its_subcarrier)
{
    const emulation run =
        emulate(tree_scene("5 s", 1, "stations: D, join: 200 ms, traffic: {period: 100 ms}",
                           "  events: [{at: 1 ms, fail: D}, {at: 2 ms, recover: D}]\n"));
    assert_near(snow_count(run, "delivered"), 48, 1);
}

TEST(a_change_of_demand_brings_more_packets_and_more_subcarriers)
{
    const char *path = tree_scene("10 s", 2, "traffic: {period: 500 ms}",
                                  "  allocation: best\n"
                                  "  events: {at: 5 s, stations: B, load: "
                                  "5, min_subcarriers: 55}\n");
    const emulation run = emulate(path);
    assert_near(snow_count(run, "by_station.0.generated"), 2 * 20, 1);
    assert_near(snow_count(run, "by_station.1.generated"), 2 * (10 + 50), 10);
    assert_true(snow_count(run, "by_station.1.subcarriers") >= 55);
    json_t *plan = parse_json(farfield("plan", path, "--json").out);
    assert_true(number_at(plan, "snow.stations.1.assigned") < 55);
    assert_true(json_is_true(json_at(plan, "snow.after_events.0.feasible")));
}

TEST(a_group_or_one_node_fails_and_recovers)
{
    const char *nodes = "name: meters, stations: [B, C], traffic: {at: [1 s, 3 s, 5 s, 7 s, 9 s]}";
    const emulation run = emulate(tree_scene("10 s", 2, nodes,
                                             "  events:\n"
                                             "    - {at: 2 s, fail: meters}\n"
                                             "    - {at: 4 s, recover: B/1}\n"
                                             "    - {at: 6 s, recover: meters}\n"
                                             "    - {at: 8 s, fail: C/0}\n"));
    assert_int_equal(snow_count(run, "generated"), 4 * 5);
    assert_int_equal(snow_count(run, "lost.node_failed"), 4 + 3 + 1);
    assert_int_equal(snow_cell(run.folder, "B/0", "acknowledged"), 3);
    assert_int_equal(snow_cell(run.folder, "B/1", "acknowledged"), 4);
    assert_int_equal(snow_cell(run.folder, "C/0", "acknowledged"), 2);
    /* The controller has nothing to do, and so nodes need no beacons. */
    assert_int_equal(snow_count(run, "plans"), 1);
    assert_true(snow_count(run, "energy_by_use_j.beacons") == 0);
}

/* Listening for a beacon takes a turnaround and 12 bytes: 2.112 ms. */
TEST(a_failed_node_hears_nothing_and_pays_for_no_beacons)
{
    const emulation run =
        emulate(tree_scene("100 s", 1, "stations: [A, B], traffic: {to: peers, at: [10 s, 50 s]}",
                           "  events: [{at: 40 s, fail: B/0}, {at: 80 s, recover: B/0}]\n"));
    assert_int_equal(snow_count(run, "delivered"), 2);
    assert_int_equal(snow_count(run, "lost.node_failed"), 2);
    assert_near(snow_count(run, "energy_by_use_j.beacons"), (100 + 60) * 2.112e-3 * 0.057, 1e-6);
}

/* A packet takes 0.128 + 0.192 + 6.4 + 0.192 + 0.8 ms at 57 mW, or 0.44 mJ, and sleep 3 uW. */
TEST(a_node_stops_when_its_battery_is_empty)
{
    const char *no_wait = "  mac: {initial_backoff: 0 s}\n";
    emulation run = emulate(tree_scene(
        "1 h", 1, "stations: A, battery: 100 mJ, traffic: {period: 1 s}, supply: " RADIO_ALONE,
        no_wait));
    const double life_s = 0.1 / (7.712e-3 * (0.057 - 3e-6) + 3e-6);
    assert_near(snow_cell(run.folder, "A/0", "died_s"), life_s, 1);
    assert_near(snow_count(run, "delivered"), life_s, 1);
    assert_int_equal(snow_count(run, "generated"),
                     snow_count(run, "delivered") + snow_count(run, "lost.battery"));
    assert_near(snow_count(run, "energy_j"), 0.1, 1e-9);
    assert_int_equal(snow_count(run, "dead_nodes"), 1);

    run = emulate(tree_scene("1 d", 1, "stations: A, battery: 100 mJ", ""));
    const double idle_s = 0.85 * 0.1 / (3e-6 + 3.3 * 6e-6 + 0.1 * 0.01 / (365 * 86400));
    assert_near(snow_cell(run.folder, "A/0", "died_s"), idle_s, 1e-3);
    assert_near(snow_count(run, "battery_days.p50") * 86400, idle_s, 1e-3);
}

TEST(failing_and_dying_nodes_give_one_answer)
{
    const char *path = tree_scene(
        "0.6 s", 20, "name: all, battery: 3 mJ, join: {min: 0 s, max: 0.2 s}, traffic: {to: peers}",
        "  events: [{at: 0.1 s, fail: [all, B]}, {at: 0.2 s, recover: [all, B]}]\n");
    const emulation run = snow_alone_and_spread(path, "snow.mac.beacon_period=50ms");
    assert_true(snow_count(run, "lost.node_failed") > 0 && snow_count(run, "lost.battery") > 0);
    assert_true(snow_count(run, "delivered") > 0 && snow_count(run, "dead_nodes") > 0);
}

/* Stations and nodes fail and channels go, in quick succession; then everything comes back. */
static const char *random_events(uint64_t seed)
{
    static const char *const verbs[][2] = {{"fail", "recover"}, {"withdraw", "restore"}};
    static const char *const subjects[] = {"A", "B", "C", "D", "21", "30", "A/0", "late"};
    ff_random random = ff_random_stream(seed, FF_TAG('t', 'e', 's', 't'), 0, 0);
    bool gone[8] = {0};
    const char *text = "  events:\n";
    uint64_t at_us = 0;
    for (int step = 0; step < 24; step++) {
        const size_t i = step < 16 ? ff_random_below(&random, 8) : (size_t)step - 16;
        at_us += ff_random_below(&random, step % 3 ? 400000 : 2000);
        if (step < 16 || gone[i])
            text = text_of("%s    - {at: %d us, %s: %s}\n", text, (int)at_us,
                           verbs[i / 2 == 2][gone[i]], subjects[i]);
        gone[i] = !gone[i];
    }
    return text;
}

TEST(every_packet_is_settled_once_whatever_happens)
{
    double duplicates = 0, dropped = 0;
    for (uint64_t seed = 1; seed <= 12; seed++) {
        const char *path = snow_scene(
            "10 h",
            text_of(TREE "  mac: {queue: 10, retries: 1, beacon_period: 150 ms}\n"
                         "  nodes:\n"
                         "    - {per_station: 3, placement: {disc: {radius: 1.5 km}}, traffic: &t "
                         "{to: peers, packets: 30, sleep: {min: 0 s, max: 200 ms}}}\n"
                         "    - {per_station: 2, placement: {disc: {radius: 1.5 km}}, traffic: *t, "
                         "name: late, join: {min: 0 s, max: 2 s}}\n"
                         "%s",
                    random_events(seed)));
        const emulation run = emulate(path, "--seed", text_of("%d", (int)seed), "--set",
                                      "propagation.fading=rayleigh");
        double received = 0;
        for (int n = 0; n < 20; n++) {
            const char *id = text_of("%c/%d", 'A' + n / 5, n % 5);
            received += snow_cell(run.folder, id, "received");
            assert_true(snow_cell(run.folder, id, "subcarrier_hz") > 0);
        }
        assert_int_equal(snow_count(run, "generated"), 20 * 30);
        assert_int_equal(snow_count(run, "pending"), 0);
        assert_int_equal(snow_count(run, "delivered"), received);
        duplicates += snow_count(run, "duplicates");
        dropped += snow_count(run, "lost.queue_full");
    }
    assert_true(duplicates > 0 && dropped > 0);
}

TEST(the_answer_is_the_same_on_any_ranks_with_a_station_failing)
{
    const emulation run = assert_one_answer(
        tree_scene("0.8 s", 25, "traffic: {to: peers, sleep: {min: 0 s, max: 300 ms}}",
                   "  allocation: best\n"
                   "  mac: {beacon_period: 100 ms}\n"
                   "  control_delay: 30 ms\n"
                   "  events:\n"
                   "    - {at: 200 ms, fail: B}\n"
                   "    - {at: 350 ms, withdraw: 21}\n"
                   "    - {at: 500 ms, recover: B}\n"));
    assert_true(snow_count(run, "delivered") > 0);
    assert_true(snow_count(run, "lost.station_down") > 0);
    assert_true(snow_count(run, "deferrals") > 0);
    assert_true(snow_count(run, "retunes") > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_withdrawn_channel_falls_silent_within_two_beacons),
        cmocka_unit_test(nodes_that_cannot_be_told_fall_silent_too),
        cmocka_unit_test(the_tree_is_rebuilt_around_a_failed_station),
        cmocka_unit_test(a_station_that_is_cut_off_has_no_route),
        cmocka_unit_test(a_station_with_no_spectrum_makes_the_plan_infeasible),
        cmocka_unit_test(a_failed_station_needs_no_spectrum),
        cmocka_unit_test(nodes_need_a_subcarrier_beside_the_links),
        cmocka_unit_test(packets_for_nodes_that_lose_their_spectrum_are_lost),
        cmocka_unit_test(nodes_find_their_station_again_when_it_returns),
        cmocka_unit_test(a_node_that_joins_just_after_a_short_failure_keeps_its_subcarrier),
        cmocka_unit_test(a_change_of_demand_brings_more_packets_and_more_subcarriers),
        cmocka_unit_test(a_group_or_one_node_fails_and_recovers),
        cmocka_unit_test(a_failed_node_hears_nothing_and_pays_for_no_beacons),
        cmocka_unit_test(a_node_stops_when_its_battery_is_empty),
        cmocka_unit_test(failing_and_dying_nodes_give_one_answer),
        cmocka_unit_test(every_packet_is_settled_once_whatever_happens),
        cmocka_unit_test(the_answer_is_the_same_on_any_ranks_with_a_station_failing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
