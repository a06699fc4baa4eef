/* The allocation `balanced`. experiments/papers/snow_balanced.sh measures it at length. */
#include "snow/scene.h"
#include "support/files.h"
#include "support/program.h"
#include "support/test.h"

#include <farfield/random.h>

#define TREE                                                                                       \
    "  allocation: balanced\n"                                                                     \
    "  tv_channels: [21, 45]\n"                                                                    \
    "  stations:\n"                                                                                \
    "    - {id: A, position: [0 km, 0 km]}\n"                                                      \
    "    - {id: B, position: [3 km, 0 km]}\n"                                                      \
    "    - {id: C, position: [6 km, 1 km]}\n"
#define NODES(rest) "  nodes: {placement: {disc: {radius: 1.5 km}}, " rest "}\n"

TEST(busy_nodes_collide_less_than_under_any_other_allocation)
{
    static const char *const others[] = {"direct", "greedy", "approx", "best"};
    const char *path = snow_scene("5 s", TREE NODES("per_station: 60, traffic: {packets: 30}"));
    const emulation own = emulate(path);
    for (size_t i = 0; i < FF_COUNT(others); i++) {
        const emulation other = emulate(path, "--set", text_of("snow.allocation=%s", others[i]));
        assert_true(snow_count(own, "retries") < 0.8 * snow_count(other, "retries"));
        assert_true(snow_count(own, "latency_s.mean") < snow_count(other, "latency_s.mean"));
        assert_true(snow_count(own, "energy_per_packet_j") <
                    snow_count(other, "energy_per_packet_j"));
    }
}

/* B's link is offered 200 packets a second, and one subcarrier carries 113. */
TEST(links_are_sized_by_their_load)
{
    const char *path =
        snow_scene("5 s", TREE NODES("per_station: 50, traffic: {to: root, poisson: 500 ms}"));
    assert_true(snow_count(emulate(path), "delivery_ratio") > 0.98);
    assert_true(snow_count(emulate(path, "--set", "snow.link_subcarriers=1"), "delivery_ratio") <
                0.75);
}

/* At 2.1 km a node's frames arrive 0.9 dB above the sensitivity on channel 21, and 1.2 dB below
 * on 45. */
TEST(a_far_node_gets_a_low_frequency)
{
    const emulation run =
        emulate(snow_scene("1 s", TREE "  nodes: {placement: {grid: {origin: [-2.1 km, 0 m], "
                                       "columns: 1, rows: 8, spacing: 10 m}}}\n"));
    for (int n = 0; n < 8; n++)
        assert_between(snow_cell(run.folder, text_of("A/%d", n), "subcarrier_hz"), 512e6, 518e6);
}

TEST(an_event_moves_few_nodes_that_need_not_move)
{
    const emulation run = emulate(snow_scene(
        "4 s", TREE NODES("per_station: 100, traffic: {period: 2 s}") "  events: {at: 1 s, "
                                                                      "stations: C, load: 1.2}\n"));
    assert_int_equal(snow_count(run, "plans"), 2);
    assert_between(snow_count(run, "retunes"), 0, 30);
}

TEST(with_every_option_it_gives_one_answer_and_its_plan_the_same)
{
    const char *path =
        snow_scene("0.3 s", TREE "  radio: {power_control: on}\n"
                                 "  mac: {beacon_period: 40 ms}\n"
                                 "  control_delay: 10 ms\n"
                                 "  events: [{at: 0.1 s, withdraw: 21}, {at: 0.2 s, fail: B}]\n"
                                 "  nodes:\n"
                                 "    - {per_station: 9, placement: &p {disc: {radius: 1.5 km}}, "
                                 "hop_every: 2, traffic: {to: peers}}\n"
                                 "    - {per_station: 4, placement: *p, always_listening: on, "
                                 "join: 0 s, traffic: {to: peers}}\n");
    const emulation run = snow_alone_and_spread(path, "seed=1");
    assert_true(snow_count(run, "delivered") > 0 && snow_count(run, "retunes") > 0 &&
                snow_count(run, "joins") > 0);
    const char *plan = farfield("plan", path, "--json").out;
    assert_contains(plan, "extra_link_subcarriers_hz");
    write_file("p.json", plan);
    assert_string_equal(text_at(emulate(path, "--set", "snow.plan=p.json").summary, "digest"),
                        text_at(run.summary, "digest"));
}

static const char *random_tree(uint64_t seed)
{
    ff_random random = ff_random_stream(seed, FF_TAG('t', 'e', 's', 't'), 0, 0);
    int draws[6];
    for (size_t i = 0; i < FF_COUNT(draws); i++)
        draws[i] = (int)ff_random_below(&random, 60);
    const char *lines =
        text_of("  max_shared: %d %%\n  link_reuse: %s\n  min_subcarriers: %d\n"
                "  nodes: {count: %d, placement: {rectangle: {width: 9 km, height: 2 km}},\n"
                "          traffic: {to: root, period: 1 s}%s}\n  stations:\n",
                15 + draws[0], draws[1] % 2 ? "on" : "off", draws[2] / 4, 1 + 5 * draws[3],
                draws[4] % 2 ? ", join: 0 s" : "");
    for (int i = 0; i < 2 + draws[5] % 3; i++)
        lines = text_of("%s    - {id: s%d, position: [%d km, 1 km], tv_channels: [30, %d]}\n",
                        lines, i, 3 * i, 29 + (int)ff_random_below(&random, 4));
    return snow_scene("1 s", lines);
}

static bool lists(json_t *list, json_t *value)
{
    for (size_t i = 0; i < json_array_size(list); i++)
        if (json_equal(json_array_get(list, i), value))
            return true;
    return false;
}

TEST(its_plans_are_feasible_where_greedys_are_and_keep_nodes_off_the_links)
{
    int feasible = 0;
    for (uint64_t seed = 1; seed <= 20; seed++) {
        const char *path = random_tree(seed);
        json_t *plan = snow_plan(path, "snow.allocation=balanced");
        if (!json_is_true(json_at(plan, "feasible"))) {
            assert_true(
                json_is_false(json_at(snow_plan(path, "snow.allocation=greedy"), "feasible")));
            continue;
        }
        feasible++;
        json_t *stations = json_at(plan, "stations");
        for (size_t i = 0; i < json_array_size(stations); i++) {
            json_t *row = json_array_get(stations, i),
                   *nodes = json_object_get(row, "node_subcarriers_hz");
            for (size_t n = 0; n < json_array_size(nodes); n++) {
                json_t *used = json_array_get(nodes, n);
                assert_true(lists(json_at(row, "subcarriers_hz"), used));
                assert_false(json_equal(json_object_get(row, "link_subcarrier_hz"), used) ||
                             lists(json_object_get(row, "extra_link_subcarriers_hz"), used));
            }
        }
    }
    assert_true(feasible >= 15);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(busy_nodes_collide_less_than_under_any_other_allocation),
        cmocka_unit_test(links_are_sized_by_their_load),
        cmocka_unit_test(a_far_node_gets_a_low_frequency),
        cmocka_unit_test(an_event_moves_few_nodes_that_need_not_move),
        cmocka_unit_test(with_every_option_it_gives_one_answer_and_its_plan_the_same),
        cmocka_unit_test(its_plans_are_feasible_where_greedys_are_and_keep_nodes_off_the_links),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
