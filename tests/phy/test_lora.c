#include "support/files.h"
#include "support/test.h"

#include "phy/lora_receiver.h"

enum { CHANNEL_HZ = 868100000, SIZE = 23 };

static const ff_lora_profile ideal = {.noise_figure_db = FF_LORA_NOISE_FIGURE_DB};
static const double noise_dbm = -117.0309;

static ff_lora_receiver gateway(ff_lora_rule rule)
{
    ff_lora_receiver receiver;
    ff_lora_receiver_init(&receiver, rule, FF_LORA_GATEWAY, &ideal);
    return receiver;
}

static ff_frame frame_of(ff_lora lora, int size_bytes)
{
    return (ff_frame){.duration_ns = ff_lora_airtime_ns(lora, size_bytes),
                      .frequency_hz = CHANNEL_HZ,
                      .bandwidth_hz = lora.bandwidth_hz,
                      .waveform = FF_WAVEFORM_LORA,
                      .mode = ff_lora_mode(lora)};
}

static ff_signal signal_of(int sf, double power_dbm, ff_time start_ns)
{
    const ff_frame frame = frame_of(ff_lora_default(sf, 125000), SIZE);
    return (ff_signal){.start_ns = start_ns,
                       .end_ns = start_ns + frame.duration_ns,
                       .frequency_hz = CHANNEL_HZ,
                       .power_mw = pow(10, power_dbm / 10),
                       .share = 1,
                       .bandwidth_hz = 125000,
                       .waveform = FF_WAVEFORM_LORA,
                       .mode = frame.mode};
}

static ff_random stream(int trial)
{
    return ff_random_stream(1, FF_TAG('t', 'e', 's', 't'), (uint64_t)trial, 0);
}

static ff_lora_verdict decide(const ff_lora_receiver *receiver, int sf, double rssi_dbm,
                              const ff_signal *signals, size_t count, int trial)
{
    const ff_frame frame = frame_of(ff_lora_default(sf, 125000), SIZE);
    return ff_lora_decide(receiver, &(ff_reception){&frame, rssi_dbm}, (ff_signals){signals, count},
                          SIZE, 0, stream(trial));
}

/* Of an SF7 frame at -100 dBm. */
static ff_outcome against(const ff_lora_receiver *receiver, ff_signal signal)
{
    return decide(receiver, 7, -100, &signal, 1, 0).outcome;
}

enum { TRIALS = 4000 };

static double share_of(ff_outcome outcome, const ff_lora_receiver *receiver, int sf,
                       double rssi_dbm, const ff_signal *signal)
{
    int count = 0;
    for (int trial = 0; trial < TRIALS; trial++)
        count += decide(receiver, sf, rssi_dbm, signal, signal != NULL, trial).outcome == outcome;
    return (double)count / TRIALS;
}

/* Reads the first `count` numbers of the next line of a CSV text, and returns that line. */
static const char *next_row(const char *text, double *numbers, int count)
{
    const char *line = strchr(text, '\n');
    if (!line || !*++line)
        return NULL;
    char *end = (char *)line - 1;
    for (int i = 0; i < count; i++)
        numbers[i] = strtod(end + 1, &end);
    return line;
}

TEST(airtime_is_that_of_semtechs_calculator)
{
    ff_lora slow = ff_lora_default(12, 125000);
    assert_int_equal(ff_lora_airtime_ns(ff_lora_default(7, 125000), 23), 61696000);
    assert_int_equal(ff_lora_airtime_ns(ff_lora_default(7, 500000), 23), 61696000 / 4);
    assert_int_equal(ff_lora_airtime_ns(slow, 23), 1482752000);
    slow.low_data_rate = false;
    assert_int_equal(ff_lora_airtime_ns(slow, 23), 1318912000);

    assert_true(ff_lora_default(11, 125000).low_data_rate);
    assert_true(ff_lora_default(12, 250000).low_data_rate);
    assert_false(ff_lora_default(10, 125000).low_data_rate);
    assert_false(ff_lora_default(12, 500000).low_data_rate);
}

TEST(airtime_is_that_of_the_sx126x_driver_at_every_spreading_factor_and_bandwidth)
{
    static const int chip_us[] = {128, 96, 64, 48, 32,
                                  24,  16, 8,  4,  2}; /* the rows go round these */
    const char *row = read_file(project_path("tests/reference/lora-phy/airtime.csv"));
    int rows = 0;
    for (double v[9]; (row = next_row(row, v, 9)); rows++) {
        const ff_lora lora = {(uint32_t)v[1], (uint16_t)v[6], (uint8_t)v[0], (uint8_t)v[2],
                              v[3] == 0,      v[4] != 0,      v[5] != 0,     0};
        assert_true(ff_lora_is_valid(lora));
        assert_int_equal(ff_lora_airtime_ns(lora, (int)v[7]), v[8] * chip_us[rows % 10] * 1000);
    }
    assert_int_equal(rows, 160);
    assert_int_equal(ff_lora_bandwidth_hz(7.8e3), 7812);
    assert_int_equal(ff_lora_bandwidth_hz(41.7e3), 41667);
    assert_int_equal(ff_lora_bandwidth_hz(41e3), 0);
    assert_false(ff_lora_is_valid(ff_lora_default(7, 7800)));
    assert_false(ff_lora_is_valid(ff_lora_default(7, 0)));
    assert_false(ff_lora_is_valid(ff_lora_default(4, 125000)));
}

TEST(symbol_counts_are_those_of_a_real_encoder)
{
    const char *row = read_file(project_path("tests/reference/lora-phy/symbols.csv"));
    int rows = 0;
    for (double v[6]; (row = next_row(row, v, 6)); rows++) {
        const ff_lora sent = {(uint32_t)v[1], 300,       (uint8_t)v[0], (uint8_t)v[2],
                              v[3] == 0,      v[4] != 0, v[5] != 0,     0};
        const ff_lora lora = ff_lora_from_mode(ff_lora_mode(sent), sent.bandwidth_hz);
        for (int field = 0; field < 6; field++)
            row += strcspn(row, ",") + 1;
        int symbols = 1;
        for (const char *c = row; *c != '\n'; c++)
            symbols += *c == ' ';
        assert_int_equal(ff_lora_symbols(lora, (int)strcspn(row, ",") / 2), symbols);
        assert_int_equal(lora.preamble_symbols, 300);
    }
    assert_int_equal(rows, 120);
}

TEST(sensitivity_is_inclusive_and_follows_bandwidth)
{
    ff_lora_receiver receiver = gateway(FF_LORA_THRESHOLD);
    const ff_frame narrow = frame_of(ff_lora_default(12, 125000), SIZE);
    const ff_frame wide = frame_of(ff_lora_default(8, 500000), SIZE);
    assert_true(ff_lora_detects(&receiver, &(ff_reception){&narrow, -142.5}));
    assert_false(ff_lora_detects(&receiver, &(ff_reception){&narrow, -142.501}));
    assert_near(ff_lora_detection_dbm(&receiver, 5, 125000), -125, 1e-9);
    assert_near(ff_lora_detection_dbm(&receiver, 12, 7812), -142.5 - 12.04, 0.01);
    assert_near(ff_lora_noise_dbm(&receiver, 62500), noise_dbm - 3.01, 0.01);
    assert_true(ff_lora_detects(&receiver, &(ff_reception){&wide, -126.4}));
    assert_false(ff_lora_detects(&receiver, &(ff_reception){&wide, -126.5}));

    ff_lora_receiver_init(&receiver, FF_LORA_ALOHA, FF_LORA_DEVICE, &ideal);
    assert_near(ff_lora_detection_dbm(&receiver, 12, 125000), -137, 0);
}

TEST(threshold_weighs_energy_for_each_spreading_factor)
{
    const ff_lora_receiver receiver = gateway(FF_LORA_THRESHOLD);
    assert_int_equal(against(&receiver, signal_of(7, -107, 0)), FF_RECEIVED);
    assert_int_equal(against(&receiver, signal_of(7, -106, 0)), FF_RECEIVED);
    assert_int_equal(against(&receiver, signal_of(7, -105, 0)), FF_INTERFERENCE);
    assert_int_equal(against(&receiver, signal_of(7, -104, 61696000 / 2)), FF_RECEIVED);
    assert_int_equal(against(&receiver, signal_of(12, -80.1, 0)), FF_RECEIVED);
    assert_int_equal(against(&receiver, signal_of(12, -79.9, 0)), FF_INTERFERENCE);

    const ff_signal alike[] = {signal_of(7, -108, 0), signal_of(7, -108, 0)};
    const ff_signal unlike[] = {signal_of(8, -85, 0), signal_of(9, -83, 0)};
    assert_int_equal(decide(&receiver, 7, -100, alike, 2, 0).outcome, FF_INTERFERENCE);
    assert_int_equal(decide(&receiver, 7, -100, unlike, 2, 0).outcome, FF_RECEIVED);
}

TEST(aloha_minds_only_its_own_spreading_factor)
{
    const ff_lora_receiver receiver = gateway(FF_LORA_ALOHA);
    assert_int_equal(against(&receiver, signal_of(7, -150, 61695999)), FF_INTERFERENCE);
    assert_int_equal(against(&receiver, signal_of(7, -50, 61696000)), FF_RECEIVED);
    assert_int_equal(against(&receiver, signal_of(8, -20, 0)), FF_RECEIVED);
}

TEST(foreign_signals_are_noise_under_every_rule)
{
    for (ff_lora_rule rule = FF_LORA_SYMBOL; rule <= FF_LORA_ALOHA; rule++) {
        const ff_lora_receiver receiver = gateway(rule);
        ff_signal foreign[] = {signal_of(7, -85, 0), signal_of(7, -85, 0), signal_of(7, -85, 0)};
        foreign[0].waveform = FF_TAG('o', 't', 'h', 'r');
        foreign[0].mode = UINT32_MAX;
        foreign[1].bandwidth_hz = 500000;
        foreign[2].frequency_hz += 100000;
        for (int i = 0; i < 3; i++) {
            assert_int_equal(against(&receiver, foreign[i]), FF_INTERFERENCE);
            foreign[i].share = 0.1;
            const ff_lora_verdict verdict = decide(&receiver, 7, -100, &foreign[i], 1, 0);
            assert_int_equal(verdict.outcome, FF_RECEIVED);
            assert_near(verdict.snr_db, -5.027, 0.001);
        }
        ff_signal inverted = signal_of(7, -97, 0);
        inverted.waveform = FF_WAVEFORM_LORA_INVERTED;
        assert_int_equal(against(&receiver, inverted),
                         rule == FF_LORA_SYMBOL ? FF_RECEIVED : FF_INTERFERENCE);
    }
}

TEST(symbol_error_rate_matches_the_numerical_integral)
{
    const char *row = read_file(project_path("tests/reference/lora-symbol-errors.csv"));
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    int rows = 0;
    for (double v[3]; (row = next_row(row, v, 3)); rows++) {
        const double energy = pow(2, v[0]) * pow(10, v[1] / 10);
        assert_near(ff_lora_symbol_error_rate(&receiver.errors, (int)v[0], energy) / v[2], 1,
                    0.003);
    }
    assert_int_equal(rows, 54);
}

/* At SF5 the closed form has few enough terms to be summed as it stands. */
TEST(symbol_error_rate_at_sf5_matches_the_closed_form)
{
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    for (int energy = 2; energy <= 30; energy += 4) {
        double sum = 0, ways = -1;
        for (int k = 1; k < 32; k++) {
            ways *= -(32.0 - k) / k;
            sum += ways / (k + 1) * exp(-energy * k / (k + 1.0));
        }
        assert_near(ff_lora_symbol_error_rate(&receiver.errors, 5, energy) / sum, 1, 0.003);
    }
}

TEST(symbol_error_rate_meets_its_limits)
{
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    for (int sf = 5; sf <= 12; sf++) {
        const double others = (1 << sf) - 1, union_bound = others / 2 * exp(-60.0 / 2);
        assert_near(ff_lora_symbol_error_rate(&receiver.errors, sf, 0), others / (others + 1),
                    sf < 7 ? 5e-4 : 1e-4);
        assert_between(ff_lora_symbol_error_rate(&receiver.errors, sf, 60) / union_bound, 0.95, 1);
    }
}

TEST(a_real_software_receiver_is_within_a_decibel)
{
    const char *row = read_file(project_path("tests/reference/lora-phy/per-filtered.csv"));
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    int rows = 0;
    for (double v[4]; (row = next_row(row, v, 4));) {
        if (v[3] < 20 || v[3] > 180)
            continue;
        const ff_lora lora = ff_lora_default((int)v[0], 125000);
        assert_between(v[1] - ff_lora_required_snr_db(&receiver.errors, lora, 20, 0, v[3] / v[2]),
                       0, 1);
        rows++;
    }
    assert_int_equal(rows, 5);
}

TEST(drawn_verdicts_agree_with_the_computed_pass_rate)
{
    ff_lora_profile profile = {.noise_figure_db = 3, .offset_db = {1, 2, 2.5, 3, 5, 7}};
    ff_lora_receiver receiver;
    ff_lora_receiver_init(&receiver, FF_LORA_SYMBOL, FF_LORA_GATEWAY, &profile);
    ff_random random = stream(-1);
    for (int round = 0; round < 64; round++) {
        ff_lora lora = ff_lora_default(5 + round % 8, 15625u << ff_random_below(&random, 6));
        lora.coding_rate = (uint8_t)(1 + round / 8 % 4);
        lora.implicit_header = ff_random_below(&random, 2);
        lora.crc = ff_random_below(&random, 2);
        const int parity = round < 32 ? 0 : 2 * (int)ff_random_below(&random, 12) + 2;
        const int size = parity + 1 + (int)ff_random_below(&random, 100);
        const double snr_db = ff_lora_required_snr_db(&receiver.errors, lora, size, parity, 0.5) +
                              profile.offset_db[FF_MAX(lora.sf - 7, 0)];
        const ff_frame frame = frame_of(lora, size);
        const ff_reception reception = {&frame, -171 + 10 * log10(lora.bandwidth_hz) + snr_db};
        assert_true(ff_lora_detects(&receiver, &reception));
        assert_near(ff_lora_required_dbm(&receiver, lora, size, parity), reception.rssi_dbm, 1e-6);
        int passed = 0;
        for (int trial = 0; trial < TRIALS; trial++)
            passed += ff_lora_decide(&receiver, &reception, (ff_signals){0}, size, parity,
                                     stream(round * TRIALS + trial))
                          .outcome == FF_RECEIVED;
        assert_near((double)passed / TRIALS, 0.5, 0.035);
    }
}

TEST(a_rival_peak_depends_on_how_the_chirps_line_up)
{
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    const ff_time symbol_ns = 1024000, in_step_ns = -12 * symbol_ns;
    assert_int_equal(against(&receiver, signal_of(7, -102, in_step_ns)), FF_RECEIVED);
    assert_int_equal(against(&receiver, signal_of(7, -99, in_step_ns)), FF_INTERFERENCE);

    /* Half a symbol out of step, its chirps make peaks of half the height: 6 dB. */
    const ff_time astride_ns = in_step_ns - symbol_ns / 2;
    assert_int_equal(against(&receiver, signal_of(7, -98, astride_ns)), FF_RECEIVED);
    assert_int_equal(against(&receiver, signal_of(7, -93, astride_ns)), FF_INTERFERENCE);
    /* But its preamble does not. */
    assert_int_equal(against(&receiver, signal_of(7, -98, -astride_ns)), FF_INTERFERENCE);
}

TEST(damage_depends_on_where_the_frame_is_hit)
{
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    const ff_time symbol_ns = 1024000;
    ff_signal burst = signal_of(7, -60, 0);
    burst.end_ns = 4 * symbol_ns;
    assert_int_equal(against(&receiver, burst), FF_RECEIVED);

    burst.end_ns = 10 * symbol_ns;
    const ff_lora_verdict unlocked = decide(&receiver, 7, -100, &burst, 1, 0);
    assert_int_equal(unlocked.outcome, FF_INTERFERENCE);
    assert_false(unlocked.header_ok);

    /* The last four blocks of seven nibbles hold 18 of the payload's, and half their bits flip. */
    burst = signal_of(7, -60, 61696000 - 20 * symbol_ns);
    double bits = 0;
    for (int trial = 0; trial < 200; trial++) {
        const ff_lora_verdict verdict = decide(&receiver, 7, -100, &burst, 1, trial);
        assert_true(verdict.header_ok && !verdict.crc_ok);
        assert_between(verdict.wrong_bytes, 7, 9);
        bits += verdict.wrong_bits;
    }
    assert_near(bits / 200, 18 * 4 / 2.0, 1.5);
}

TEST(interference_is_blamed_only_for_the_losses_that_it_adds)
{
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    const double rssi_dbm = noise_dbm - 9.3;
    const double alone = share_of(FF_UNDER_SENSITIVITY, &receiver, 7, rssi_dbm, NULL);
    assert_between(alone, 0.2, 0.6);
    const ff_signal faint = signal_of(9, -150, 0), strong = signal_of(9, -110, 0);
    assert_between(share_of(FF_INTERFERENCE, &receiver, 7, rssi_dbm, &faint), 0, 0.005);
    assert_near(share_of(FF_UNDER_SENSITIVITY, &receiver, 7, rssi_dbm, &strong), alone, 0.04);
    assert_near(share_of(FF_INTERFERENCE, &receiver, 7, rssi_dbm, &strong), 1 - alone, 0.04);
}

/* The receiver keeps what it has worked out for only so many interferers. */
TEST(a_verdict_is_the_same_behind_any_number_of_silent_signals)
{
    enum { MOST = 200, HEARD = 6 };
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    int received = 0;
    for (int silent = 0; silent < MOST; silent++) {
        ff_random random = stream(MOST + silent);
        ff_signal signals[MOST + HEARD];
        for (int i = 0; i < silent; i++)
            signals[i] = signal_of(7, -INFINITY, -FF_SECOND);
        for (int i = 0; i < HEARD; i++)
            signals[silent + i] = signal_of(7 + i % 2, -99 - 9 * ff_random_uniform(&random),
                                            13 * FF_MILLISECOND * (i - 2) + 1000 * (ff_time)silent);
        const ff_lora_verdict alone = decide(&receiver, 7, -100, signals + silent, HEARD, silent);
        const ff_lora_verdict behind =
            decide(&receiver, 7, -100, signals, (size_t)silent + HEARD, silent);
        assert_true(behind.outcome == alone.outcome && behind.wrong_bits == alone.wrong_bits);
        received += alone.outcome == FF_RECEIVED;
    }
    assert_in_range(received, MOST / 10, MOST - MOST / 10);
}

TEST(faint_signals_add_up_to_as_much_noise_as_their_energy)
{
    enum { FAINT = 100, TRIALS = 2000 };
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    const ff_time half_ns = frame_of(ff_lora_default(7, 125000), SIZE).duration_ns / 2;
    ff_signal signals[FAINT];
    for (int i = 0; i < FAINT; i++) /* together a half of the noise, in each half of the frame */
        signals[i] = (ff_signal){i < FAINT / 2 ? 0 : half_ns, i < FAINT / 2 ? half_ns : 2 * half_ns,
                                 .power_mw = pow(10, noise_dbm / 10) / FAINT, .share = 1};
    const double rssi_dbm = noise_dbm - 9.3;
    double received = 0;
    for (int trial = 0; trial < TRIALS; trial++)
        received +=
            decide(&receiver, 7, rssi_dbm + 10 * log10(1.5), signals, FAINT, trial).outcome ==
            FF_RECEIVED;
    assert_near(received / TRIALS, share_of(FF_RECEIVED, &receiver, 7, rssi_dbm, NULL), 0.04);
}

TEST(a_quick_verdict_differs_only_in_the_wrong_bits_of_a_lost_frame)
{
    const ff_lora_receiver receiver = gateway(FF_LORA_SYMBOL);
    int cut_short = 0, received = 0;
    for (int trial = 0; trial < 4000; trial++) {
        ff_random random = stream(-trial - 1);
        ff_lora lora = ff_lora_default(7, 125000);
        lora.coding_rate = (uint8_t)(1 + trial % 4);
        const int parity = trial % 3 * 4;
        const ff_frame frame = frame_of(lora, SIZE);
        const ff_reception reception = {&frame, noise_dbm - 12 + 5 * ff_random_uniform(&random)};
        const ff_signal other =
            signal_of(7 + trial % 2, noise_dbm - 20 * ff_random_uniform(&random),
                      trial % 50 * FF_MILLISECOND);
        const ff_signals others = {&other, trial % 5 > 0};
        const ff_lora_verdict full =
            ff_lora_decide(&receiver, &reception, others, SIZE, parity, stream(trial));
        const ff_lora_verdict quick =
            ff_lora_decide_quickly(&receiver, &reception, others, SIZE, parity, stream(trial));
        assert_true(quick.outcome == full.outcome && quick.header_ok == full.header_ok &&
                    quick.crc_ok == full.crc_ok && quick.snr_db == full.snr_db);
        assert_in_range(quick.wrong_bits, full.outcome == FF_RECEIVED ? full.wrong_bits : 0,
                        full.wrong_bits);
        cut_short += quick.wrong_bits < full.wrong_bits;
        received += full.outcome == FF_RECEIVED;
    }
    assert_true(cut_short > 100 && received > 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(airtime_is_that_of_semtechs_calculator),
        cmocka_unit_test(
            airtime_is_that_of_the_sx126x_driver_at_every_spreading_factor_and_bandwidth),
        cmocka_unit_test(symbol_counts_are_those_of_a_real_encoder),
        cmocka_unit_test(sensitivity_is_inclusive_and_follows_bandwidth),
        cmocka_unit_test(threshold_weighs_energy_for_each_spreading_factor),
        cmocka_unit_test(aloha_minds_only_its_own_spreading_factor),
        cmocka_unit_test(foreign_signals_are_noise_under_every_rule),
        cmocka_unit_test(symbol_error_rate_matches_the_numerical_integral),
        cmocka_unit_test(symbol_error_rate_at_sf5_matches_the_closed_form),
        cmocka_unit_test(symbol_error_rate_meets_its_limits),
        cmocka_unit_test(a_real_software_receiver_is_within_a_decibel),
        cmocka_unit_test(drawn_verdicts_agree_with_the_computed_pass_rate),
        cmocka_unit_test(a_rival_peak_depends_on_how_the_chirps_line_up),
        cmocka_unit_test(damage_depends_on_where_the_frame_is_hit),
        cmocka_unit_test(interference_is_blamed_only_for_the_losses_that_it_adds),
        cmocka_unit_test(faint_signals_add_up_to_as_much_noise_as_their_energy),
        cmocka_unit_test(a_quick_verdict_differs_only_in_the_wrong_bits_of_a_lost_frame),
        cmocka_unit_test(a_verdict_is_the_same_behind_any_number_of_silent_signals),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
