/* Tree links of several subcarriers, hopping, nodes that always listen, and Europe's band. */
#include "snow/scene.h"
#include "support/files.h"
#include "support/program.h"
#include "support/test.h"

#define PAIR                                                                                       \
    "  tv_channels: [21, 30]\n"                                                                    \
    "  stations: [{id: A, position: [0 km, 0 km]}, {id: B, position: [2 km, 0 km]}]\n"
#define NODES(rest) "  nodes: {placement: {disc: {radius: 1 km}}, " rest "}\n"

static size_t link_width(json_t *plan, int station)
{
    return 1 + json_array_size(json_object_get(json_at(plan, text_of("stations.%d", station)),
                                               "extra_link_subcarriers_hz"));
}

/* An exchange takes 1.12 + 0.128 + 0.192 + 6.4 + 0.192 + 0.8 ms. */
TEST(each_subcarrier_of_a_link_carries_as_much_as_one)
{
    const char *path =
        snow_scene("2 s", PAIR NODES("per_station: 25, stations: B, traffic: {to: root}"));
    for (int width = 2; width <= 5; width += 3) {
        const emulation run = emulate(path, "--set", text_of("snow.link_subcarriers=%d", width));
        assert_near(snow_count(run, "delivered") / 2 / width, 1 / 8.832e-3, 4);
        assert_null(strstr(run.out, "fewer than snow.link_subcarriers"));
    }
    assert_contains(emulate(path, "--set", "snow.link_subcarriers=64").out,
                    "fewer than snow.link_subcarriers");
}

/* 500 packets a second keep 4.4 subcarriers busy, which is 70 % of 6.3. */
TEST(a_link_gets_subcarriers_on_demand_as_far_as_the_power_goes)
{
    const char *path =
        snow_scene("2 s", PAIR "  link_subcarriers: auto\n" NODES(
                              "per_station: 50, stations: B, traffic: {to: root, period: 100 ms}"));
    assert_int_equal(link_width(snow_plan(path, "seed=1"), 1), 7);
    assert_true(snow_count(emulate(path), "delivery_ratio") > 0.97);
    assert_int_equal(link_width(snow_plan(path, "snow.nodes.0.traffic.to=station"), 1), 1);
    assert_int_equal(link_width(snow_plan(path, "snow.stations.1.position=[12 km, 0 km]"), 1), 1);
    assert_int_equal(link_width(snow_plan(path, "snow.link_subcarriers=null"), 1), 1);
}

TEST(a_link_that_narrows_loses_no_packet)
{
    const emulation run = emulate(snow_scene(
        "1 min", PAIR
        "  link_subcarriers: auto\n"
        "  events: {at: 0.5 s, load: 0.1}\n"
        "  mac: {retries: 9}\n" NODES(
            "per_station: 50, stations: B, traffic: {to: root, period: 100 ms, packets: 10}")));
    assert_int_equal(snow_count(run, "delivered"), 500);
}

TEST(a_node_hops_over_its_stations_subcarriers_and_off_a_withdrawn_channel)
{
    const char *path = snow_scene(
        "20 s",
        PAIR "  allocation: direct\n  events: {at: 12 s, withdraw: 30}\n" NODES(
            "per_station: 1, stations: A, hop_every: 3, traffic: {period: 10 ms, packets: 1800}"));
    assert_true(snow_count(emulate(path), "delivered") >= 1798);
    const snow_frames frames = snow_watch(path);
    bool seen[1139] = {0};
    int sent = 0, visited = 0;
    int64_t last_hz = 0;
    for (const ff_frame *f = frames.items; f < frames.items + frames.count; f++) {
        if (f->start_ns > 14 * FF_SECOND)
            assert_true(f->frequency_hz < 518000000);
        if (f->source != 2 || f->start_ns > 12 * FF_SECOND)
            continue;
        if (sent++ % 3)
            assert_int_equal(f->frequency_hz, last_hz);
        last_hz = f->frequency_hz;
        visited += !seen[(last_hz - 470200000) / 200000];
        seen[(last_hz - 470200000) / 200000] = true;
    }
    /* The link has one of the 58. In 400 draws, each other is missed once in 1,200 times. */
    assert_between(visited, 56, 57);
    assert_false(seen[210]);
}

/* Three hops of 7.84 ms, and the two ACKs between them cost no time. */
TEST(a_node_that_always_listens_needs_no_beacon_and_never_sleeps)
{
    const emulation run = emulate(snow_scene(
        "10 s", PAIR "  mac: {initial_backoff: 1.12 ms}\n  nodes:\n"
                     "    - {placement: {position: [0 m, 500 m]}, traffic: {to: peers, at: 1 s}}\n"
                     "    - {placement: {position: [2 km, 500 m]}, always_listening: on}\n"));
    assert_near(snow_count(run, "latency_s.mean"), 3 * 7.84e-3, 1e-9);
    assert_near(snow_cell(run.folder, "B/0", "energy_j"), 10 * 0.057, 1e-6);
    assert_near(snow_count(run, "energy_by_use_j.receiving"), 0.057 * 7.392e-3, 1e-9);
    assert_near(snow_count(run, "energy_by_use_j.listening"), 0.057 * (10 - 7.392e-3), 1e-6);
}

/* Channel n is centred on 306 + 8 n MHz, and holds 8 / 0.2 - 1 subcarriers. */
TEST(europes_channels_are_8_mhz_wide)
{
    write_file("white.csv", "station,tv_channels\nB,37 47-48\n");
    const char *path = snow_scene(
        "1 s",
        "  tv_band: europe\n  allocation: direct\n  availability: white.csv\n  tv_channels: [21, "
        "37]\n"
        "  stations: [{id: A, position: [0 km, 0 km]}, {id: B, position: [2 km, 0 km]}]\n" NODES(
            "per_station: 3, traffic: {to: root, packets: 2}"));
    json_t *plan = snow_plan(path, "snow.max_shared=100 %");
    assert_int_equal(number_at(plan, "stations.0.available"), 39 + 39);
    assert_int_equal(number_at(plan, "stations.0.subcarriers_hz.19"), 474000000);
    assert_int_equal(number_at(plan, "stations.1.available"), 39 + 79);
    assert_int_equal(number_at(plan, "stations.1.subcarriers_hz.19"), 602000000);
    assert_int_equal(number_at(plan, "stations.1.subcarriers_hz.117"), 693800000);
    assert_null(json_object_get(plan, "warnings"));
    assert_int_equal(snow_count(emulate(path), "delivered"), 12);

    assert_contains(farfield("check", path, "--set", "snow.tv_channels=[37, 60]").out,
                    "channel 60 (above 694 MHz)");
    assert_bad_input(farfield("check", path, "--set", "snow.tv_channels=[37, 20]"),
                     "snow.tv_channels.1: 20 is not a TV channel (21 to 60) under tv_band: europe");
    assert_bad_input(farfield("check", path, "--set", "snow.events={at: 0 s, withdraw: 64}"),
                     "64 is not a TV channel");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_subcarrier_of_a_link_carries_as_much_as_one),
        cmocka_unit_test(a_link_gets_subcarriers_on_demand_as_far_as_the_power_goes),
        cmocka_unit_test(a_link_that_narrows_loses_no_packet),
        cmocka_unit_test(a_node_hops_over_its_stations_subcarriers_and_off_a_withdrawn_channel),
        cmocka_unit_test(a_node_that_always_listens_needs_no_beacon_and_never_sleeps),
        cmocka_unit_test(europes_channels_are_8_mhz_wide),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
