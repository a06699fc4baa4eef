/* A station's budget, and power control. */
#include "snow/scene.h"
#include "support/files.h"
#include "support/program.h"
#include "support/test.h"

#define CONTROLLED "  radio: {power_control: on}\n"
#define STATION "  stations: {id: A, position: [0 m, 0 m], tv_channels: 21}\n"

/* The most that any of the first entities sent at once. Each one's frames come in order of start.
 */
static double peak_dbm(snow_frames frames, ff_id stations, size_t *most_at_once)
{
    double peak_mw = 0;
    *most_at_once = 0;
    for (ff_id station = 0; station < stations; station++) {
        const ff_frame *on_air[256];
        size_t at_once = 0;
        for (const ff_frame *f = frames.items; f < frames.items + frames.count; f++) {
            if (f->source != station)
                continue;
            size_t kept = 0;
            for (size_t i = 0; i < at_once; i++)
                if (on_air[i]->start_ns + on_air[i]->duration_ns > f->start_ns)
                    on_air[kept++] = on_air[i];
            require(kept < FF_COUNT(on_air));
            on_air[kept] = f;
            at_once = kept + 1;
            double sum_mw = 0;
            for (size_t i = 0; i < at_once; i++)
                sum_mw += pow(10, on_air[i]->power_dbm / 10);
            peak_mw = fmax(peak_mw, sum_mw);
            *most_at_once = at_once > *most_at_once ? at_once : *most_at_once;
        }
    }
    return 10 * log10(peak_mw);
}

/* With 15 dBm on every ACK, a quarter of these packets were lost. */
TEST(a_station_that_acknowledges_a_crowd_keeps_to_its_power)
{
    const char *path = project_path("experiments/scenarios/snow-acks.yaml");
    size_t at_once;
    assert_between(peak_dbm(snow_watch(path), 15, &at_once), 13, 15 + 1e-6);
    assert_true(at_once >= 16);
    assert_true(snow_count(emulate(path), "delivery_ratio") > 0.9);
}

TEST(links_downlinks_and_acks_share_one_budget)
{
    static const char *const radios[] = {"station_power: 15 dBm", "station_power: 8 dBm",
                                         "power_control: on"};
    static const double budgets_dbm[] = {15, 8, 15};
    for (size_t i = 0; i < FF_COUNT(radios); i++) {
        const char *path = snow_scene(
            "2 s",
            text_of(
                "  tv_channels: [21, 22]\n"
                "  link_subcarriers: 8\n"
                "  radio: {%s}\n"
                "  stations: [{id: A, position: [0 km, 0 km]}, {id: B, position: [4 km, 0 km]},\n"
                "             {id: C, position: [0 km, 3 km]}]\n"
                "  nodes: {per_station: 40, placement: {disc: {radius: 1.5 km}}, always_listening: "
                "on,\n"
                "          traffic: {to: peers, packets: 5}}\n",
                radios[i]));
        size_t at_once;
        assert_between(peak_dbm(snow_watch(path), 3, &at_once), budgets_dbm[i] - 2,
                       budgets_dbm[i] + 1e-6);
        assert_true(snow_count(emulate(path), "power_waits") > 0);
    }
}

TEST(a_station_with_one_subcarrier_in_use_gives_it_everything)
{
    const snow_frames frames = snow_watch(snow_scene(
        "1 s", STATION "  nodes: {placement: {position: [1 km, 0 m]}, traffic: {packets: 1}}\n"));
    assert_int_equal(frames.count, 2);
    assert_near(frames.items[0].power_dbm, 0, 0);
    assert_near(frames.items[1].power_dbm, 15, 0);
}

/* A station's range is 13.1 km, so the link needs most of the budget. */
TEST(a_long_link_gets_what_it_needs_beside_many_nodes)
{
    const emulation run = emulate(snow_scene(
        "10 s", "  tv_channels: 21\n"
                "  stations: [{id: A, position: [0 km, 0 km]}, {id: B, position: [12 km, 0 km]}]\n"
                "  nodes: {per_station: 50, placement: {disc: {radius: 1 km}}, traffic: {to: root, "
                "period: 2 s, packets: 4}}\n"));
    assert_int_equal(snow_count(run, "delivered"), 400);
}

static double free_space_db(double distance_m, int64_t frequency_hz)
{
    return 20 * log10(4 * M_PI * distance_m * (double)frequency_hz / 299792458);
}

/* The sensitivity is -94 dBm and the margin 6 dB. The node's site is 5 dB noisier. */
TEST(power_control_aims_at_the_margin_in_each_direction)
{
    const snow_frames frames = snow_watch(
        snow_scene("1 s", STATION CONTROLLED "  nodes: {placement: {position: [300 m, 0 m]}, "
                                             "noise_rise: 5 dB, traffic: {packets: 10}}\n"));
    assert_int_equal(frames.count, 20);
    for (const ff_frame *f = frames.items; f < frames.items + frames.count; f++)
        assert_near(f->power_dbm - free_space_db(300, f->frequency_hz), f->source == 0 ? -83 : -88,
                    0.01);
}

TEST(a_tree_link_is_controlled_too)
{
    const snow_frames frames = snow_watch(snow_scene(
        "1 s", CONTROLLED
        "  tv_channels: 21\n"
        "  stations: [{id: A, position: [0 km, 0 km]}, {id: B, position: [2 km, 0 km]}]\n"
        "  nodes: {placement: {position: [2 km, 500 m]}, traffic: {to: root, packets: 1}}\n"));
    assert_int_equal(frames.count, 4);
    for (const ff_frame *f = frames.items + 2; f < frames.items + 4; f++)
        assert_near(f->power_dbm - free_space_db(2000, f->frequency_hz), -88, 0.01);
}

/* From 100 m to 1,900 m the loss grows by 26 dB, and from the first packet to the second by 9. */
TEST(power_control_follows_a_node_that_moves_away)
{
    const emulation run = emulate(snow_scene(
        "100 s", STATION CONTROLLED
        "  nodes: {placement: {position: [100 m, 0 m]}, mobility: {velocity: [18 m/s, 0 m/s]},\n"
        "          traffic: {at: [0 s, 10 s, 20 s, 30 s, 40 s, 50 s, 60 s, 70 s, 80 s, 90 s]}}\n"));
    assert_int_equal(snow_cell(run.folder, "A/0", "acknowledged"), 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_station_that_acknowledges_a_crowd_keeps_to_its_power),
        cmocka_unit_test(links_downlinks_and_acks_share_one_budget),
        cmocka_unit_test(a_station_with_one_subcarrier_in_use_gives_it_everything),
        cmocka_unit_test(a_long_link_gets_what_it_needs_beside_many_nodes),
        cmocka_unit_test(power_control_aims_at_the_margin_in_each_direction),
        cmocka_unit_test(a_tree_link_is_controlled_too),
        cmocka_unit_test(power_control_follows_a_node_that_moves_away),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
