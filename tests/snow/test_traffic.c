#include "snow/scene.h"
#include "support/files.h"
#include "support/program.h"
#include "support/test.h"

#define ONE_STATION "  stations: [{id: A, position: [0 m, 0 m], tv_channels: 21}]\n"
/* A channel holds two such subcarriers. With a bit of 20 us, frames last as long as the paper's. */
#define TWO_SUBCARRIERS                                                                            \
    "  subcarrier: {width: 3 MHz, overlap: 0 %}\n"                                                 \
    "  radio: {spreading: 60}\n"
#define CHAIN                                                                                      \
    "  tv_channels: [21, 22]\n"                                                                    \
    "  stations:\n"                                                                                \
    "    - {id: A, position: [0 km, 0 km]}\n"                                                      \
    "    - {id: B, position: [5 km, 0 km], parent: A}\n"                                           \
    "    - {id: C, position: [10 km, 0 km], parent: B}\n"

static const char *lone_node(const char *duration, const char *place, const char *traffic)
{
    return snow_scene(duration, text_of(ONE_STATION "  nodes: {placement: {position: [%s, 0 m]}, "
                                                    "traffic: {%s}}\n",
                                        place, traffic));
}

TEST(a_lone_node_matches_the_hand_calculation)
{
    /* Back-off, sensing, turnaround and frame; then a turnaround and an ACK of 5 bytes. */
    const double latency_s = 1120e-6 + 128e-6 + 192e-6 + 6400e-6;
    const double energy_j = 0.057 * (latency_s + 192e-6 + 800e-6);
    const char *path = lone_node("100 s", "1 km", "packets: 2000");

    const emulation run = emulate(path);
    const double error_s = 4 * 2240e-6 / sqrt(12 * 2000);
    assert_int_equal(snow_count(run, "delivered"), 2000);
    assert_int_equal(snow_count(run, "transmissions"), 4000);
    assert_near(snow_count(run, "latency_s.mean"), latency_s, error_s);
    assert_near(snow_count(run, "energy_per_packet_j"), energy_j, 0.057 * error_s);

    const emulation fixed = emulate(path, "--set", "snow.mac.initial_backoff=1.12 ms");
    assert_near(snow_count(fixed, "latency_s.mean"), latency_s, 1e-9);
    assert_near(snow_count(fixed, "energy_j"),
                2000 * energy_j + 3e-6 * (100 - 2000 * energy_j / 0.057), 1e-6);
}

TEST(one_percent_of_frames_fail_at_the_sensitivity_and_more_with_ask)
{
    const char *path = lone_node("100 s", "1 m", "packets: 10000, sleep: 0 s");
    const char *loss = "propagation={model: log-distance, exponent: 2, reference_loss: 94 dB, "
                       "reference_distance: 1 m}";
    const emulation run = emulate(path, "--set", loss, "--set", "snow.mac.retries=0");
    assert_near(snow_count(run, "lost.under_sensitivity"), 100, 40);
    assert_int_equal(snow_count(run, "lost.interference"), 0);

    const emulation ask = emulate(path, "--set", loss, "--set", "snow.mac.retries=0", "--set",
                                  "snow.radio.modulation=ask");
    assert_near(snow_count(ask, "delivery_ratio"), pow(1 - exp(-8.01 / 2) / 2, 320), 0.01);
}

TEST(a_node_out_of_range_is_reported)
{
    const char *path = lone_node("5 s", "50 km", "packets: 10");
    const emulation run = emulate(path);
    assert_int_equal(snow_count(run, "lost.under_sensitivity"), 10);
    assert_int_equal(snow_count(run, "transmissions"), 40);
    assert_contains(run.out, "out of range");
    assert_contains(farfield("check", path).out, "1 of 1 nodes are out of range");
}

/* The link takes one subcarrier, so A's two nodes must share the other. Their range is 2.3 km. */
static emulation two_nodes_on_one_subcarrier(const char *first, const char *second)
{
    return emulate(snow_scene(
        "20 s",
        text_of("%s"
                "  allocation: direct\n"
                "  mac: {retries: 0}\n"
                "  tv_channels: 21\n"
                "  stations: [{id: A, position: [0 m, 0 m]}, {id: B, position: [0 m, 9 km]}]\n"
                "  nodes:\n"
                "    - {placement: {position: [%s]}, traffic: {packets: 300}}\n"
                "    - {placement: {position: [%s]}, traffic: {packets: 300}}\n",
                TWO_SUBCARRIERS, first, second)));
}

TEST(hidden_nodes_collide_and_audible_ones_defer)
{
    const emulation hidden = two_nodes_on_one_subcarrier("1.5 km, 0 m", "-1.5 km, 0 m");
    const emulation audible = two_nodes_on_one_subcarrier("1.5 km, 0 m", "0 m, 1.5 km");
    /* Each sends every 34 ms or so, and a frame is exposed for two frames' time: 38 %. Up to half
     * of those survive a sender of the same power. */
    assert_between(snow_count(hidden, "lost.interference") / 600, 0.15, 0.38);
    /* With carrier sense it is exposed for two turnarounds: about 1 %. */
    assert_between(snow_count(audible, "lost.interference") / 600, 0, 0.04);
    assert_true(snow_count(audible, "deferrals") > 100);
    /* Hidden nodes defer only to the station's ACKs. */
    assert_true(snow_count(hidden, "deferrals") < snow_count(audible, "deferrals") / 4);
}

TEST(hidden_nodes_get_different_subcarriers)
{
    write_file("nodes.csv", "id,x_m,y_m\nw,-1500,0\ne1,1500,10\ne2,1500,200\ne3,1500,-200\n"
                            "e4,1400,-300\ne5,1400,300\n");
    const emulation run = emulate(
        snow_scene("1 s", TWO_SUBCARRIERS ONE_STATION "  nodes: {placement: {file: nodes.csv}}\n"));
    const double west_hz = snow_cell(run.folder, "w", "subcarrier_hz");
    for (int i = 1; i <= 5; i++)
        assert_near(fabs(snow_cell(run.folder, text_of("e%d", i), "subcarrier_hz") - west_hz), 3e6,
                    0);
}

TEST(a_station_hears_all_its_subcarriers_at_once)
{
    const emulation run = emulate(snow_scene(
        "2 s", ONE_STATION "  mac: {initial_backoff: 0 s, retries: 0}\n"
                           "  nodes: {per_station: 29, placement: {disc: {radius: 1.5 km}}, "
                           "traffic: {packets: 20, sleep: 5 ms}}\n"));
    /* In step and with their offsets corrected, even near and far neighbours are orthogonal. */
    assert_int_equal(snow_count(run, "delivered"), 29 * 20);
    assert_int_equal(snow_count(run, "deferrals"), 0);

    const emulation uncorrected = emulate(scratch_path("snow.yaml"), "--set",
                                          "snow.radio={offset_estimation: off, crystal_ppm: 100}");
    assert_between(snow_count(uncorrected, "delivery_ratio"), 0, 0.95);
}

TEST(nodes_join_on_the_highest_subcarrier_and_have_their_offset_corrected)
{
    const char *path = snow_scene("60 s", ONE_STATION
                                  "  nodes: {per_station: 27, placement: {disc: {radius: 1.5 km}}, "
                                  "join: {min: 1 s, max: 2 s}, traffic: {packets: 3}}\n");
    const emulation run = emulate(path);
    assert_int_equal(snow_count(run, "joins"), 27);
    assert_true(snow_count(run, "delivered") > 70);
    for (int n = 0; n < 27; n++) {
        assert_near(snow_cell(run.folder, text_of("A/%d", n), "carrier_offset_hz"), 0, 60);
        assert_between(snow_cell(run.folder, text_of("A/%d", n), "subcarrier_hz"), 512.2e6,
                       517.4e6);
    }
    const snow_frames frames = snow_watch(path);
    assert_int_equal(frames.items[0].frequency_hz, 517800000);
    assert_true(frames.items[0].start_ns > FF_SECOND);
}

TEST(a_lost_ack_causes_a_duplicate_but_no_loss)
{
    const emulation run = emulate(lone_node("5 s", "1 km", "packets: 10"), "--set",
                                  "snow.radio.station_power=-30 dBm");
    assert_int_equal(snow_count(run, "delivered"), 10);
    assert_int_equal(snow_count(run, "duplicates"), 30);
    assert_int_equal(snow_count(run, "pending"), 0);
    assert_int_equal(snow_cell(run.folder, "A/0", "acknowledged"), 0);
}

TEST(the_end_of_the_run_finds_each_packet_in_one_place)
{
    /* The packet is due at 1.192 ms, on the air from 1.512 to 7.912 ms, and answered by 8.904. */
    const struct {
        const char *duration;
        int generated, delivered;
    } cases[] = {{"1 ms", 0, 0}, {"1.25 ms", 1, 0}, {"1.4 ms", 1, 0},
                 {"5 ms", 1, 1}, {"8 ms", 1, 1},    {"8.5 ms", 1, 1}};
    for (size_t i = 0; i < FF_COUNT(cases); i++) {
        const emulation run = emulate(lone_node(cases[i].duration, "1 km", "sleep: 1 ms"), "--set",
                                      "snow.mac.initial_backoff=0 s");
        assert_int_equal(snow_count(run, "generated"), cases[i].generated);
        assert_int_equal(snow_count(run, "delivered"), cases[i].delivered);
    }
}

TEST(periodic_packets_come_due_whether_or_not_the_node_keeps_up)
{
    const emulation periodic = emulate(lone_node("1 s", "1 km", "period: 2 ms"));
    assert_near(snow_count(periodic, "generated"), 500, 1);
    assert_near(snow_count(periodic, "delivered"), 1 / 8.832e-3, 4);
    assert_near(snow_count(emulate(lone_node("100 s", "1 km", "poisson: 100 ms")), "generated"),
                1000, 127);
}

TEST(peers_are_reached_along_the_tree_in_beacons)
{
    const char *path =
        snow_scene("4 h", CHAIN "  nodes: {per_station: 2, placement: {disc: {radius: "
                                "1 km}}, traffic: {to: peers, packets: 40, poisson: 5 s}}\n");
    const emulation run = emulate(path);
    assert_int_equal(snow_count(run, "delivered"), 240);
    assert_int_equal(snow_cell(run.folder, "C/1", "received"), 40);
    assert_int_equal(snow_count(run, "by_level.0.level"), 2);
    assert_int_equal(snow_count(run, "by_level.0.delivered"), 160);
    assert_int_equal(snow_count(run, "by_level.1.delivered"), 80);
    assert_int_equal(snow_count(run, "by_depth.2.delivered"), 80);
    assert_int_equal(snow_count(run, "by_station.1.generated"), 80);
    /* Half a beacon period, and 3.3 hops of 7.84 ms. */
    assert_near(snow_count(run, "latency_s.mean"), 0.526, 4 / sqrt(12 * 240));
    /* Each node hears 14,400 beacons of 12 bytes, and none of them is an event. */
    assert_near(snow_count(run, "energy_by_use_j.beacons"), 6 * 14400 * 0.057 * 2112e-6, 1e-3);
    assert_true(number_at(run.summary, "run.events") < 240 * 30);
}

#define FLOOD                                                                                      \
    CHAIN "  nodes: {per_station: 10, stations: C, placement: {disc: {radius: 1 km}}, "            \
          "traffic: {to: root, packets: 100}}\n"

TEST(a_link_carries_one_frame_at_a_time_and_a_full_queue_drops)
{
    const emulation run = emulate(snow_scene("3 s", FLOOD));
    assert_near(snow_count(run, "delivered") / 3, 1 / 8.832e-3, 4);
    assert_contains(run.out, "still queued at the end, most of all at C");

    const emulation bounded = emulate(snow_scene("10 s", FLOOD), "--set", "snow.mac.queue=20");
    assert_int_equal(snow_count(bounded, "by_station.2.peak_queue"), 20);
    assert_true(snow_count(bounded, "lost.queue_full") > 400);
    assert_int_equal(snow_count(bounded, "pending"), 0);
}

TEST(a_station_is_deaf_on_the_subcarrier_that_it_sends_on)
{
    /* Without carrier sense, the two ends of a link talk over each other. */
    const emulation run = emulate(
        snow_scene("3 s", CHAIN
                   "  mac: {busy_level: 0 dBm}\n"
                   "  nodes: {per_station: 5, stations: [A, B], placement: {disc: {radius: 1 km}}, "
                   "traffic: {to: peers}}\n"));
    assert_true(snow_count(run, "lost.half_duplex") > 20);
    assert_true(snow_count(run, "delivered") > 0);
}

TEST(lora_and_snow_harm_each_other_on_the_same_frequencies)
{
    const char *path = project_path("experiments/scenarios/snow-beside-lora.yaml");
    const char *every_subcarrier = "snow.nodes.0.per_station=29";
    const emulation together = emulate(path, "--set", every_subcarrier);
    const emulation apart =
        emulate(path, "--set", every_subcarrier, "--set", "snow.stations.0.tv_channels=15");
    assert_true(number_at(together.summary, "lorawan.lost.interference") >
                number_at(apart.summary, "lorawan.lost.interference") + 20);
    assert_true(snow_count(together, "lost.interference") >
                snow_count(apart, "lost.interference") + 20);
    assert_true(snow_count(together, "deferrals") > snow_count(apart, "deferrals") + 20);

    const emulation alone = emulate(path, "--set", "duration=3 s");
    const emulation spread =
        emulate(path, "--set", "duration=3 s", "--ranks", "2", "--transport", "zmq");
    assert_string_equal(text_at(spread.summary, "digest"), text_at(alone.summary, "digest"));
}

/* The nodes never have a subcarrier, and hold each packet for hours. 100 days hold more
 * milliseconds than 32 bits do, and the load doubles for the second half. */
static const char *backlog_scene(const char *traffic)
{
    return snow_scene(
        "100 d", text_of(CHAIN "  mac: {beacon_period: 1 h}\n"
                               "  nodes: {per_station: 1, placement: {disc: {radius: 1 km}}, "
                               "traffic: {to: peers, %s}}\n"
                               "  events: [{at: 0 s, withdraw: [21, 22]}, {at: 50 d, load: 2}]\n",
                         traffic));
}

TEST(a_backlog_is_counted_at_once)
{
    const double each = 150 * 86400e3;
    emulation run = emulate(backlog_scene("period: 1 ms"));
    assert_near(snow_count(run, "generated"), 3 * each, 3);
    assert_near(snow_cell(run.folder, "A/0", "generated"), each, 1);
    /* Of the six pairs of stations, four are neighbours. */
    assert_near(snow_count(run, "by_level.0.generated"), 2 * each, 4);
    assert_near(snow_count(run, "by_level.1.generated"), each, 4);

    run = emulate(backlog_scene("poisson: 1 ms"));
    assert_near(snow_count(run, "generated"), 3 * each, 4 * sqrt(3 * each));
    run = emulate(backlog_scene("poisson: 1 ms, packets: 3000000000"));
    assert_true(snow_count(run, "generated") == 9e9);
}

/* A Poisson count's variance is its mean. */
TEST(a_poisson_backlog_stays_poisson_on_any_ranks)
{
    enum { NODES = 200, MEAN = 100 + 3 * 100 };
    const emulation run = assert_one_answer(
        snow_scene("200 ms", text_of(ONE_STATION
                                     "  nodes: {per_station: %d, placement: {disc: {radius: 1 km}},"
                                     " traffic: {poisson: 1 ms}}\n"
                                     "  events: {at: 100 ms, load: 3}\n",
                                     NODES)));
    double squares = 0;
    for (int n = 0; n < NODES; n++)
        squares += pow(snow_cell(run.folder, text_of("A/%d", n), "generated") - MEAN, 2);
    /* The gap that spans the change is still a long one, which costs a node two packets. */
    assert_near(snow_count(run, "generated"), NODES * (MEAN - 2), 4 * sqrt(NODES * MEAN));
    assert_near(squares / NODES / MEAN, 1, 4 * sqrt(2.0 / NODES));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lone_node_matches_the_hand_calculation),
        cmocka_unit_test(one_percent_of_frames_fail_at_the_sensitivity_and_more_with_ask),
        cmocka_unit_test(a_node_out_of_range_is_reported),
        cmocka_unit_test(hidden_nodes_collide_and_audible_ones_defer),
        cmocka_unit_test(hidden_nodes_get_different_subcarriers),
        cmocka_unit_test(a_station_hears_all_its_subcarriers_at_once),
        cmocka_unit_test(nodes_join_on_the_highest_subcarrier_and_have_their_offset_corrected),
        cmocka_unit_test(a_lost_ack_causes_a_duplicate_but_no_loss),
        cmocka_unit_test(the_end_of_the_run_finds_each_packet_in_one_place),
        cmocka_unit_test(periodic_packets_come_due_whether_or_not_the_node_keeps_up),
        cmocka_unit_test(peers_are_reached_along_the_tree_in_beacons),
        cmocka_unit_test(a_link_carries_one_frame_at_a_time_and_a_full_queue_drops),
        cmocka_unit_test(a_station_is_deaf_on_the_subcarrier_that_it_sends_on),
        cmocka_unit_test(lora_and_snow_harm_each_other_on_the_same_frequencies),
        cmocka_unit_test(a_backlog_is_counted_at_once),
        cmocka_unit_test(a_poisson_backlog_stays_poisson_on_any_ranks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
