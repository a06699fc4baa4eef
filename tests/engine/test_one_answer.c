/* Nodes that use every call of the engine at random, and whose behaviour depends on every bit and
 * the order of all that they have been told. Any difference between two runs snowballs. */
#include "engine/toy.h"
#include "support/program.h"
#include "support/test.h"

enum { FRAMES_HEARD, SIGNALS_SEEN, MESSAGES_READ };

static uint64_t *memory(ff_entity *self)
{
    return self->state;
}

static void remember(ff_entity *self, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        *memory(self) = (*memory(self) ^ ((const uint8_t *)bytes)[i]) * UINT64_C(0x100000001b3);
}

static void remember_signals(ff_entity *self, ff_signals signals)
{
    remember(self, signals.items, signals.count * sizeof *signals.items);
    ff_count(self, SIGNALS_SEEN, (int64_t)signals.count);
}

/* Times fall on a coarse grid, so that ties are common. */
static ff_time soon(const ff_entity *self, ff_random *random, int first_step)
{
    return self->now_ns + (first_step + (ff_time)ff_random_below(random, 8)) * TOY_LOOKAHEAD_NS / 2;
}

static void use_radio(ff_entity *self, ff_random *random, ff_id nodes)
{
    ff_frame frame = {.waveform = TOY_WAVEFORM, .bandwidth_hz = 200000, .payload = memory(self)};
    frame.start_ns = soon(self, random, 2);
    frame.duration_ns = soon(self, random, 1) - self->now_ns;
    frame.frequency_hz = 900000000 + 100000 * (int64_t)ff_random_below(random, 3);
    frame.payload_size = ff_random_below(random, 9);
    /* Now and then louder than declared, which reaches ranks that are not neighbours. */
    frame.power_dbm = ff_random_below(random, 20) ? 0 : 25;

    switch (ff_random_below(random, 8)) {
    case 0:
        ff_transmit_to(self, (ff_id)ff_random_below(random, nodes), &frame);
        break;
    case 1:
        ff_transmit(self, &frame);
        break;
    case 2:
        ff_stop_listening(self);
        break;
    case 3:
        ff_listen(self, TOY_WAVEFORM, FF_ANY_FREQUENCY, self->now_ns, FF_NEVER);
        break;
    case 4:
        ff_listen(self, TOY_WAVEFORM, frame.frequency_hz, frame.start_ns, soon(self, random, 20));
        break;
    default:
        remember_signals(self, ff_sense(self, frame.frequency_hz, frame.bandwidth_hz));
    }
}

static void act(ff_entity *self, uint64_t tag)
{
    const ff_id nodes = (ff_id) * (const int64_t *)self->shared;
    remember(self, &tag, sizeof tag);
    ff_random random = ff_random_stream(self->seed, 0, self->id, *memory(self));
    if (self->id < nodes)
        use_radio(self, &random, nodes);
    if (self->id == nodes || ff_random_below(&random, 16) == 0) {
        const ff_id to = (ff_id)ff_random_below(&random, nodes + 1);
        ff_send(self, to, soon(self, &random, 2), 7, memory(self), sizeof(uint64_t));
    }
    ff_set_timer(self, soon(self, &random, 0), tag + 1);
}

static void start(ff_entity *self)
{
    act(self, 0);
}

static void message(ff_entity *self, const ff_message *arrived)
{
    remember(self, &arrived->source, sizeof arrived->source);
    remember(self, arrived->payload, arrived->payload_size);
    ff_count(self, MESSAGES_READ, 1);
}

static ff_outcome frame_start(ff_entity *self, const ff_reception *reception)
{
    remember(self, &reception->rssi_dbm, sizeof reception->rssi_dbm);
    return *memory(self) >> 62 ? FF_FOLLOW : FF_NO_DEMODULATOR;
}

static ff_outcome frame_end(ff_entity *self, const ff_reception *reception)
{
    remember(self, reception->frame->payload, reception->frame->payload_size);
    remember_signals(self, ff_interferers(self));
    ff_count(self, FRAMES_HEARD, 1);
    return *memory(self) >> 63 ? FF_RECEIVED : FF_INTERFERENCE;
}

static void finish(ff_entity *self, double *columns)
{
    columns[0] = (double)(*memory(self) >> 16);
}

static const ff_model chatter = {"node",  sizeof(uint64_t), start,     act,
                                 message, frame_start,      frame_end, .finish = finish};

static void assert_same_on_any_ranks(int seed, const char *placement)
{
    toy_run alone = {
        .model = &chatter,
        .ranks = 1,
        .scenario = text_of("seed: %d\nduration: 80 ms\ntoy: {%s}\n"
                            "propagation: {model: log-distance, exponent: 3, shadowing: 2 dB, "
                            "fading: rayleigh, drift: {deviation: 1 dB, coherence: 20 ms}}",
                            seed, placement),
    };
    require(toy_emulate(&alone));
    for (int counter = FRAMES_HEARD; counter <= MESSAGES_READ; counter++)
        assert_true(number_at(alone.summary, text_of("toy.counters.%d", counter)) > 0);

    static const int rank_counts[] = {2, 3, 4, 5, 7, 12};
    for (size_t i = 0; i < sizeof rank_counts / sizeof *rank_counts; i++) {
        toy_run spread = alone;
        spread.ranks = rank_counts[i];
        spread.dedicated_controller = (seed + i) % 3 == 0;
        if (!toy_emulate(&spread))
            fail_msg("%s", spread.error.text);
        assert_true(number_at(spread.summary, "run.messages_exchanged") > 0);
        assert_string_equal(text_at(spread.summary, "digest"), text_at(alone.summary, "digest"));
        assert_true(json_equal(json_at(spread.summary, "toy"), json_at(alone.summary, "toy")));
        assert_true(strcmp(spread.nodes, alone.nodes) == 0);
        assert_true(strcmp(spread.receptions, alone.receptions) == 0);
    }
}

TEST(over_an_area_much_wider_than_a_radio_reaches)
{
    for (int seed = 1; seed <= 3; seed++)
        assert_same_on_any_ranks(seed, "count: 400, rectangle: {width: 4 km, height: 2 km}");
}

/* A lone rank then fetches ahead, and two have too few radios and cells to. */
TEST(with_so_many_radios_that_they_are_fetched_ahead)
{
    toy_run alone = {
        .model = &chatter,
        .ranks = 1,
        .scenario = "duration: 25 ms\ntoy: {count: 3000, rectangle: {width: 5 km, height: 5 km}}\n"
                    "propagation: {model: log-distance, exponent: 3}",
    };
    toy_run spread = alone;
    spread.ranks = 2;
    require(toy_emulate(&alone) && toy_emulate(&spread));
    assert_true(number_at(alone.summary, text_of("toy.counters.%d", SIGNALS_SEEN)) > 0);
    assert_string_equal(text_at(spread.summary, "digest"), text_at(alone.summary, "digest"));
    assert_true(strcmp(spread.nodes, alone.nodes) == 0);
}

TEST(on_a_grid_whose_rows_lie_on_the_cuts)
{
    assert_same_on_any_ranks(4, "count: 120, grid: {columns: 40, rows: 3, spacing: 100 m}");
}

TEST(in_a_crowd_on_one_spot)
{
    assert_same_on_any_ranks(5, "count: 60, position: [0 m, 0 m]");
}

TEST(with_more_ranks_than_nodes)
{
    assert_same_on_any_ranks(6, "count: 5, disc: {radius: 50 m}");
}

static void count_self(ff_entity *self)
{
    ff_count(self, 0, 1);
    ff_count(self, 1, self->id);
}

static void assert_each_is_hosted_once(int nodes, int ranks, bool dedicated_controller)
{
    static const ff_model idle = {"node", .start = count_self};
    toy_run run = {&idle, text_of("duration: 1 ms\ntoy: {count: %d, disc: {radius: 9 km}}", nodes),
                   ranks, .dedicated_controller = dedicated_controller};
    require(toy_emulate(&run));
    assert_near(number_at(run.summary, "toy.counters.0"), nodes + 1, 0); /* and the controller */
    assert_near(number_at(run.summary, "toy.counters.1"), nodes * (nodes + 1.0) / 2, 0);
}

/* So many that the ranks trade what they have found, at last in several pieces. */
TEST(each_entity_of_a_large_scenario_finds_its_rank)
{
    for (int ranks = 2; ranks <= 13; ranks++)
        assert_each_is_hosted_once(1000 + ranks, ranks, ranks % 4 == 0);
    assert_each_is_hosted_once(140000, 2, false);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(over_an_area_much_wider_than_a_radio_reaches),
        cmocka_unit_test(with_so_many_radios_that_they_are_fetched_ahead),
        cmocka_unit_test(on_a_grid_whose_rows_lie_on_the_cuts),
        cmocka_unit_test(in_a_crowd_on_one_spot),
        cmocka_unit_test(with_more_ranks_than_nodes),
        cmocka_unit_test(each_entity_of_a_large_scenario_finds_its_rank),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
