/* Allocations, medium access and back-off from plug-ins. */
#include "snow/scene.h"
#include "support/files.h"
#include "support/program.h"
#include "support/table.h"
#include "support/test.h"

#define PLUGINS "plugins: [" FF_BUILD_DIR "/tests/snow_rules.so]\n"
#define STATION "  stations: {id: A, position: [0 m, 0 m], tv_channels: 21}\n"

/* The nodes of A send 4 packets a second, and those of B 8. */
static const char *pair_scene(const char *lines)
{
    return snow_scene(
        "2 s",
        text_of(
            "  allocation: blocks\n"
            "  tv_channels: [21, 22]\n"
            "  stations: [{id: A, position: [0 km, 0 km]}, {id: B, position: [3 km, 0 km]}]\n"
            "  nodes:\n"
            "    - {per_station: 4, placement: {disc: {radius: 1 km}}, traffic: {period: 1 s}}\n"
            "    - {per_station: 8, stations: B, placement: {disc: {radius: 1 km}},\n"
            "       traffic: {to: root, poisson: 2 s}}\n%s" PLUGINS,
            lines));
}

TEST(an_allocation_is_told_the_load_and_asked_again_after_an_event)
{
    const char *path = pair_scene("  events: {at: 1 s, stations: B, load: 2}\n");
    json_t *plan = json_at(parse_json(farfield("plan", path, "--json").out), "snow");
    assert_string_equal(text_at(plan, "allocation"), "blocks");
    assert_true(json_is_true(json_at(plan, "feasible")));
    assert_int_equal(number_at(plan, "stations.0.assigned"), 10 + 4);
    assert_int_equal(number_at(plan, "stations.1.assigned"), 10 + 8 + 1);
    assert_int_equal(number_at(plan, "stations.1.link_subcarrier_hz"), 512200000);

    const emulation run = emulate(path);
    assert_int_equal(snow_count(run, "by_station.1.subcarriers"), 10 + 16 + 1);
    assert_true(snow_count(run, "by_level.1.delivered") > 0);
}

TEST(a_plan_that_cannot_run_is_refused_with_its_cause)
{
    static const char *const cases[][2] = {
        {"fail", "the allocation blocks failed: the solver is on strike"},
        {"fail_silently", "the allocation blocks failed: it gave no reason"},
        {"wild_link", "the link of B is on subcarrier 4000000000, but the last is 1138"},
        {"unheld_link", "B is on 515000000 Hz, which is not among the subcarriers of A"},
        {"root_link", "A has a link, but no parent"},
        {"outside", "A has subcarrier 0, at 470200000 Hz, which is not available there"},
        {"beyond", "blocks made a plan that cannot run: A has subcarrier 1151"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *path = pair_scene(text_of("  blocks: {mistake: %s}\n", cases[i][0]));
        const command_result results[] = {farfield("plan", path),
                                          farfield("run", path, "--out", scratch_path("out"))};
        for (size_t r = 0; r < 2; r++) {
            assert_int_equal(results[r].status, 3);
            assert_contains(results[r].err, cases[i][1]);
        }
    }
    assert_bad_input(farfield("check", pair_scene(""), "--set", "snow.allocation=hollow"),
                     "lacks `allocate`");
    assert_bad_input(farfield("check", pair_scene(""), "--set", "snow.allocation=fair"),
                     "direct, greedy, approx, best, balanced, blocks or hollow");
}

TEST(an_infeasible_plan_is_run_with_a_warning)
{
    const char *path = pair_scene("  blocks: {mistake: take_all}\n");
    json_t *plan = parse_json(farfield("plan", path, "--json").out);
    assert_string_equal(text_at(plan, "snow.violations.0.constraint"), "max_shared");
    assert_int_equal(snow_count(emulate(path), "infeasible_plans"), 1);
}

/* Three stations that all interfere split 59 subcarriers, and the two links are counted twice. */
TEST(the_example_shares_only_the_links)
{
    const char *path = FF_BUILD_DIR "/experiments/plugins/even_split.yaml";
    const emulation alone = snow_alone_and_spread(path, "duration=2s");
    assert_int_equal(snow_count(alone, "total_subcarriers"), 59 + 2);
    assert_int_equal(snow_count(alone, "infeasible_plans"), 0);
}

static json_t *uplinks_of(emulation run)
{
    return rows_with(read_table(run.folder, "receptions.csv"), "receiver", "A");
}

TEST(an_access_method_times_the_frames_and_may_give_one_up)
{
    const emulation run = emulate(
        snow_scene("1 s", STATION "  nodes: {placement: {position: [99 m, 0 m]}, access: slotted,\n"
                                  "          traffic: {at: [13 ms, 101 ms, 257 ms]}}\n" PLUGINS),
        "--trace");
    json_t *uplinks = uplinks_of(run);
    assert_int_equal(json_array_size(uplinks), 2);
    assert_near(cell_number(uplinks, 0, "time_s"), 0.020192, 1e-9);
    assert_near(cell_number(uplinks, 1, "time_s"), 0.260192, 1e-9);
    assert_int_equal(snow_count(run, "lost.channel_busy"), 1);
    assert_int_equal(snow_count(run, "slotted.checks"), 3);
}

/* The node is 6 dB out of range. A try is a turnaround, 6.4 ms, a turnaround and an ACK of 0.8 ms.
 */
TEST(a_backoff_spaces_the_retries)
{
    const emulation run = emulate(
        snow_scene(
            "1 s", STATION
            "  mac: {access: aloha, backoff: weary}\n"
            "  nodes: {placement: {position: [4.6 km, 0 m]}, traffic: {at: 1 ms}}\n" PLUGINS),
        "--trace");
    json_t *uplinks = uplinks_of(run);
    assert_int_equal(json_array_size(uplinks), 4);
    double start_s = 0.001192;
    for (int i = 0; i < 4; start_s += 0.007584 + 0.1 * ++i)
        assert_near(cell_number(uplinks, (size_t)i, "time_s"), start_s, 1e-9);
}

/* Two nodes that hear each other share the one subcarrier, and the second's packet comes up during
 * the first's frame. */
TEST(lbt_avoids_the_collision_that_aloha_has)
{
    const char *path =
        snow_scene("1 s", STATION
                   "  subcarrier: {width: 3 MHz}\n  radio: {spreading: 60}\n  mac: {retries: 0}\n"
                   "  lbt: {listen: 128 us, backoff: 20 ms}\n"
                   "  plan: one.json\n"
                   "  nodes:\n"
                   "    - {placement: {position: [50 m, 0 m]}, traffic: {at: 1 ms}}\n"
                   "    - {placement: {position: [0 m, 99 m]}, traffic: {at: 3 ms}}\n");
    write_file("one.json", "{\"stations\": [{\"id\": \"A\", \"subcarriers_hz\": [513500000]}]}");
    assert_int_equal(snow_count(emulate(path, "--set", "snow.mac.access=aloha"), "delivered"), 1);
    const emulation polite = emulate(path, "--set", "snow.mac.access=lbt");
    assert_int_equal(snow_count(polite, "delivered"), 2);
    assert_int_equal(snow_count(polite, "lbt.busy"), 1);
}

TEST(all_three_kinds_of_extension_give_one_answer)
{
    const char *path = pair_scene("  mac: {access: slotted, backoff: weary, beacon_period: 50 "
                                  "ms}\n  radio: {node_power: -9 dBm}\n");
    const emulation run =
        snow_alone_and_spread(path, "snow.nodes.0.traffic={to: peers, period: 200 ms}");
    assert_true(snow_count(run, "delivered") > 0 && snow_count(run, "retries") > 0);
    assert_true(snow_count(run, "lost.channel_busy") > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_allocation_is_told_the_load_and_asked_again_after_an_event),
        cmocka_unit_test(a_plan_that_cannot_run_is_refused_with_its_cause),
        cmocka_unit_test(an_infeasible_plan_is_run_with_a_warning),
        cmocka_unit_test(the_example_shares_only_the_links),
        cmocka_unit_test(an_access_method_times_the_frames_and_may_give_one_up),
        cmocka_unit_test(a_backoff_spaces_the_retries),
        cmocka_unit_test(lbt_avoids_the_collision_that_aloha_has),
        cmocka_unit_test(all_three_kinds_of_extension_give_one_answer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
