#include "modem/ether.h"
#include "modem/iq.h"
#include "modem/lora.h"
#include "support/files.h"
#include "support/test.h"

#include <stdio.h>

enum { BANDWIDTH_HZ = 125000 };

static ff_random draws;
static ether_log heard;
static ff_error error;

typedef struct sent {
    ff_lora_burst burst;
    uint8_t payload[FF_LORA_MAX_BYTES];
    int size_bytes;
} sent;

static ff_lora_channel channel_at(double sample_rate_hz, double offset_hz)
{
    return (ff_lora_channel){{sample_rate_hz, offset_hz}, FF_LORA_PUBLIC_SYNC_WORD, false};
}

static sent frame_of(ff_lora lora, ff_lora_channel channel, int size_bytes, double start_sample)
{
    sent frame = {.size_bytes = size_bytes};
    ether_bytes(frame.payload, size_bytes, &draws);
    require(ff_lora_burst_init(&frame.burst, lora, channel, frame.payload, size_bytes, &error));
    frame.burst.start_sample = start_sample;
    frame.burst.gain = ether_gain(0, &draws);
    return frame;
}

static ff_lora_reception only(ff_lora lora, ff_lora_channel channel)
{
    return (ff_lora_reception){.channel = channel, .modes = {lora}, .mode_count = 1};
}

static double end_of(const sent *frame)
{
    return frame->burst.start_sample + frame->burst.samples;
}

/* The SNR is that of a frame of power 1. The samples stop where the last frame does. */
static ff_iq *air(const sent *frames, int count, double snr_db, size_t *samples)
{
    *samples = 0;
    for (int i = 0; i < count; i++)
        *samples = FF_MAX(*samples, (size_t)ceil(end_of(&frames[i])));
    const ff_lora_burst *first = &frames[0].burst;
    const double widening = first->channel.tuning.sample_rate_hz / first->lora.bandwidth_hz;
    ff_iq *iq = ether_noise(*samples, widening / ff_from_db(snr_db), &draws);
    for (int i = 0; i < count; i++)
        ff_lora_burst_add(&frames[i].burst, 0, iq, *samples);
    return iq;
}

static void play(ff_lora_reception reception, ff_iq *iq, size_t samples)
{
    ether_play(ff_lora_demodulator_create(&reception, ether_listener(&heard), &error), iq, samples,
               &draws);
}

static void receive(ff_lora_reception reception, const sent *frames, int count, double snr_db)
{
    size_t samples;
    ff_iq *iq = air(frames, count, snr_db, &samples);
    play(reception, iq, samples);
}

static const ff_heard *arrival(const sent *frame)
{
    const ff_heard *found = ether_find(&heard, frame->payload, frame->size_bytes);
    require(found);
    return found;
}

static ff_lora random_mode(int highest_sf)
{
    ff_lora lora = ff_lora_default(7 + (int)ff_random_below(&draws, highest_sf - 6),
                                   BANDWIDTH_HZ << ff_random_below(&draws, 3));
    lora.coding_rate = 1 + ff_random_below(&draws, 4);
    lora.preamble_symbols = FF_LORA_MIN_PREAMBLE + ff_random_below(&draws, 8);
    lora.implicit_header = ff_random_below(&draws, 2);
    lora.crc = ff_random_below(&draws, 2);
    lora.low_data_rate = ff_random_below(&draws, 2);
    return lora;
}

static int encode_reference_rows(const char *path)
{
    const char *line = read_file(project_path(path));
    int rows = 0;
    for (; (line = strchr(line, '\n')) && *++line; rows++) {
        int sf, rate, header, crc, low_data_rate, used, size_bytes = 0;
        require(sscanf(line, "%d,%*d,%d,%d,%d,%d,%n", &sf, &rate, &header, &crc, &low_data_rate,
                       &used) == 5);
        uint8_t payload[FF_LORA_MAX_BYTES];
        for (line += used; *line != ','; line += 2)
            payload[size_bytes++] = strtol((char[]){line[0], line[1], 0}, NULL, 16);
        uint16_t shifts[FF_LORA_MAX_SYMBOLS];
        const ff_lora lora = {BANDWIDTH_HZ, 8, sf, rate, !header, crc, low_data_rate, 0};
        const int count = ff_lora_encode(lora, payload, size_bytes, shifts);
        for (int i = 0; i < count; i++)
            assert_int_equal(shifts[i], strtol(line + 1, (char **)&line, 10));
        assert_int_not_equal(*line, ' ');
    }
    return rows;
}

TEST(encodes_every_reference_row)
{
    assert_int_equal(encode_reference_rows("tests/reference/lora-phy/symbols.csv"), 120);
    assert_int_equal(encode_reference_rows("tests/reference/lora-phy/symbols-sf5-sf6.csv"), 32);
}

TEST(codes_of_every_size_correct_what_they_should)
{
    for (int trial = 0; trial < 2 * (FF_LORA_MAX_BYTES + 1); trial++) {
        const ff_lora lora = random_mode(12);
        const sent frame = frame_of(lora, channel_at(500e3, 0), trial / 2, 0);
        uint16_t shifts[FF_LORA_MAX_SYMBOLS];
        memcpy(shifts, frame.burst.shifts, sizeof shifts);
        const int fragile = lora.coding_rate < 3 ? FF_LORA_FIRST_BLOCK : frame.burst.symbols;
        shifts[ff_random_below(&draws, fragile)] = ff_random_below(&draws, 1u << lora.sf);

        ff_heard decoded = {.lora = lora, .size_bytes = lora.implicit_header ? trial / 2 : 0};
        assert_true(lora.implicit_header || ff_lora_decode_header(shifts, &decoded));
        ff_lora_decode(shifts, &decoded);
        assert_int_equal(ff_lora_mode(decoded.lora), ff_lora_mode(lora));
        assert_int_equal(decoded.size_bytes, frame.size_bytes);
        assert_int_equal(memcmp(decoded.payload, frame.payload, frame.size_bytes), 0);
        assert_int_equal(decoded.crc, lora.crc ? FF_CRC_OK : FF_CRC_ABSENT);
    }
    const ff_lora longest = {BANDWIDTH_HZ, 8, 7, 4, .crc = true, .low_data_rate = true};
    assert_int_equal(ff_lora_symbols(longest, FF_LORA_MAX_BYTES), FF_LORA_MAX_SYMBOLS);
}

TEST(a_frame_is_the_same_in_any_pieces_and_its_phase_never_jumps)
{
    const sent frame = frame_of(ff_lora_default(7, BANDWIDTH_HZ), channel_at(1e6, 0), 5, 10.5);
    const size_t samples = (size_t)end_of(&frame) + 20;
    ff_iq *whole = ether_noise(samples, 0, &draws), *pieces = ether_noise(samples, 0, &draws);
    ff_lora_burst_add(&frame.burst, 0, whole, samples);
    for (size_t first = 0; first < samples; first += 7)
        ff_lora_burst_add(&frame.burst, (int64_t)first, pieces + first, FF_MIN(7, samples - first));
    for (size_t i = 1; i < samples; i++) {
        assert_near(cabsf(whole[i] - pieces[i]), 0, 1e-5);
        assert_near(cabsf(whole[i]), i > 10 && (double)i < end_of(&frame), 1e-5);
        if (whole[i] != 0 && whole[i - 1] != 0)
            assert_near(ff_iq_turns(whole[i] / whole[i - 1]), 0, 62.6e3 / 1e6);
    }
    free(whole);
    free(pieces);
}

TEST(hears_any_mode_at_any_rate_and_says_where_it_was)
{
    static const double rates[] = {1, 1.024, 1.5, 2, 3.2768, 4, 8.192, 19.2};
    for (int trial = 0; trial < 16; trial++) {
        const ff_lora lora = random_mode(8);
        const double width_hz = lora.bandwidth_hz, samples_per_chip = rates[trial % 8];
        const double room_hz = (samples_per_chip - 1) * width_hz / 2;
        ff_lora_channel channel =
            channel_at(samples_per_chip * width_hz, ether_between(-0.5, 0.5, &draws) * room_hz);
        channel.inverted = trial % 3 == 0;
        ff_lora_reception reception = only(lora, channel);
        reception.implicit_bytes = 2 + trial;

        const double error_hz = ether_between(-1, 1, &draws) * FF_MIN(room_hz / 2, 0.3 * width_hz);
        channel.tuning.offset_hz += error_hz;
        sent frame = frame_of(lora, channel, 2 + trial, trial < 8 ? 0 : 1234.56 * trial);
        frame.burst.gain = ether_gain(-30, &draws);
        receive(reception, &frame, 1, 30);

        assert_int_equal(heard.count, 1);
        const ff_heard *got = arrival(&frame);
        assert_int_equal(ff_lora_mode(got->lora), ff_lora_mode(lora));
        assert_near(got->start_sample, frame.burst.start_sample, 0.2 * samples_per_chip);
        assert_near(got->end_sample, end_of(&frame), 0.2 * samples_per_chip);
        assert_near(got->frequency_offset_hz, error_hz, 0.1 * width_hz / (1 << lora.sf));
        assert_near(got->rssi_dbfs, -30, 0.7);
        assert_near(got->snr_db, 0, 0.8);
        assert_false(got->truncated);
    }
}

TEST(an_sf5_frame_has_the_samples_of_the_reference_modulator)
{
    enum { SAMPLES = 2384 };
    int8_t reference[SAMPLES + 1][2];
    FILE *file = fopen(project_path("tests/reference/lora-phy/sf5.ci8"), "rb");
    require(file && fread(reference, 2, SAMPLES + 1, file) == SAMPLES);
    fclose(file);
    ff_lora_burst burst;
    ff_iq ours[SAMPLES] = {0};
    require(ff_lora_burst_init(&burst, ff_lora_default(5, BANDWIDTH_HZ),
                               (ff_lora_channel){{250e3, 0}, 0x12, false}, (const uint8_t *)"Hello",
                               5, &error));
    assert_near(burst.samples, SAMPLES, 1e-6);
    ff_lora_burst_add(&burst, 0, ours, SAMPLES);
    for (int i = 0; i < SAMPLES; i++) {
        assert_near(100 * crealf(ours[i]), reference[i][0], 0.6);
        assert_near(100 * cimagf(ours[i]), reference[i][1], 0.6);
    }
}

TEST(hears_sf5_sf6_and_the_narrow_bandwidths)
{
    static const uint32_t widths_hz[] = {7812, 10417, 15625, 20833, 31250, 41667, 62500, 500000};
    for (int trial = 0; trial < 48; trial++) {
        ff_lora lora = random_mode(7);
        lora.sf = 5 + trial % 3;
        lora.bandwidth_hz = widths_hz[trial % 8];
        const double width_hz = lora.bandwidth_hz, rate_hz = ether_between(2, 9, &draws) * width_hz;
        ff_lora_channel channel = channel_at(rate_hz, 0);
        channel.sync_word = ff_random_below(&draws, 256);
        channel.inverted = trial % 5 == 0;
        ff_lora_reception reception = only(lora, channel);
        reception.implicit_bytes = trial < 3 ? 255 : 2 + trial;
        channel.tuning.offset_hz = ether_between(-0.2, 0.2, &draws) * width_hz;
        const sent frame = frame_of(lora, channel, reception.implicit_bytes, 321.5 * trial);
        receive(reception, &frame, 1, 10);

        assert_int_equal(heard.count, 1);
        const ff_heard *got = arrival(&frame);
        assert_int_equal(got->sync_word, channel.sync_word);
        assert_near(got->start_sample, frame.burst.start_sample, 0.3 * rate_hz / width_hz);
        assert_near(got->end_sample, end_of(&frame), 0.3 * rate_hz / width_hz);
    }
}

TEST(hears_six_spreading_factors_at_once)
{
    sent frames[FF_LORA_SFS];
    for (int i = 0; i < FF_LORA_SFS; i++) {
        frames[i] = frame_of(ff_lora_default(7 + i, BANDWIDTH_HZ),
                             channel_at(250e3, 6e3 * (i - 2.5)), 4, 30000.3 * (5 - i));
        frames[i].burst.gain = ether_gain(-1.5 * i, &draws);
    }
    receive(ff_lora_gateway_reception((ff_iq_tuning){250e3, 0}, BANDWIDTH_HZ), frames, FF_LORA_SFS,
            5);
    assert_int_equal(heard.count, FF_LORA_SFS);
    for (int i = 0; i < FF_LORA_SFS; i++)
        assert_int_equal(arrival(&frames[i])->lora.sf, 7 + i);
}

/* Both ends have 20 ppm crystals at 868 MHz. Over this frame the timing moves by 44 chips. */
TEST(follows_opposite_crystals_through_a_long_frame)
{
    const ff_lora lora = ff_lora_default(12, BANDWIDTH_HZ);
    const sent frame = frame_of(lora, channel_at(250e3 / (1 + 40e-6), 868 * 40), 255, 5000.7);
    receive(only(lora, channel_at(250e3, 0)), &frame, 1, -19);
    assert_near(arrival(&frame)->end_sample, end_of(&frame), 0.5);
}

TEST(follows_a_carrier_that_drifts)
{
    ff_lora lora = ff_lora_default(11, BANDWIDTH_HZ);
    lora.low_data_rate = false;
    const sent frame = frame_of(lora, channel_at(250e3, 0), 40, 0);
    size_t samples;
    ff_iq *iq = air(&frame, 1, -12, &samples);
    for (size_t i = 0; i < samples; i++)
        iq[i] *= ff_iq_phasor(150.0 / 2 * pow((double)i / 250e3, 2)); /* 150 Hz a second */
    play(only(lora, channel_at(250e3, 0)), iq, samples);
    arrival(&frame);
}

TEST(long_preambles_and_frames_back_to_back)
{
    ff_lora lora = ff_lora_default(7, BANDWIDTH_HZ);
    const ff_lora_channel channel = channel_at(250e3, 0);
    const ff_lora_reception reception = only(lora, channel);
    sent frames[8];
    for (int i = 0; i < 8; i++) {
        lora.preamble_symbols = i == 3 ? 300 : 6 + i;
        frames[i] = frame_of(lora, channel, i, i ? end_of(&frames[i - 1]) : 0);
    }
    for (int snr_db = -5; snr_db < 200; snr_db += 200) {
        receive(reception, frames, 8, snr_db);
        assert_int_equal(heard.count, 8);
        for (int i = 0; i < 8; i++)
            assert_near(arrival(&frames[i])->end_sample, end_of(&frames[i]), 0.5);
    }
}

TEST(hands_a_frame_over_soon_after_its_end)
{
    for (int trial = 0; trial < 8; trial++) {
        const ff_lora lora = ff_lora_default(7 + trial % 2, BANDWIDTH_HZ);
        const ff_lora_reception reception = only(lora, channel_at(500e3, 0));
        const sent frame = frame_of(lora, reception.channel, 0, 1000 + 137 * trial);
        size_t samples;
        ff_iq *iq = air(&frame, 1, 20, &samples);
        ff_demodulator *demodulator =
            ff_lora_demodulator_create(&reception, ether_listener(&heard), &error);
        ff_demodulator_push(demodulator, iq, samples);
        ff_demodulator_push(demodulator, NULL, (size_t)4 * 60);
        assert_int_equal(heard.count, 1);
        ff_demodulator_free(demodulator);
        free(iq);
    }
}

/* Its chirps fall as our down-chirps do. Every third time, it is its preamble that covers them. */
TEST(locks_under_a_stronger_inverted_frame)
{
    ff_lora lora = ff_lora_default(8, BANDWIDTH_HZ), endless = lora;
    endless.preamble_symbols = 80;
    const double symbol = 2 << lora.sf;
    for (int trial = 0; trial < 18; trial++) {
        ff_lora_channel other = channel_at(250e3, ether_between(-12e3, 12e3, &draws));
        other.inverted = true;
        sent frames[] = {
            frame_of(lora, channel_at(250e3, 0), 9, ether_between(13, 14, &draws) * symbol),
            frame_of(trial % 3 ? lora : endless, other, 30, 0)};
        frames[1].burst.gain = ether_gain(7, &draws);
        receive(only(lora, channel_at(250e3, 0)), frames, 2, 5);
        arrival(&frames[0]);
    }
}

TEST(shuts_out_the_next_channel_other_networks_and_inverted_chirps)
{
    const ff_lora lora = ff_lora_default(7, BANDWIDTH_HZ);
    ff_lora_channel channel = channel_at(1e6, -100e3), private = channel, inverted = channel;
    private.sync_word = 0x12;
    inverted.inverted = true;
    sent frames[] = {frame_of(lora, channel, 9, 500), frame_of(lora, channel_at(1e6, 100e3), 12, 0),
                     frame_of(lora, private, 9, 50000), frame_of(lora, inverted, 9, 100000)};
    frames[1].burst.gain = ether_gain(40, &draws);
    ff_lora_reception reception = only(lora, channel);
    receive(reception, frames, 4, 0);
    assert_int_equal(heard.count, 1);
    arrival(&frames[0]);

    reception.any_sync_word = true;
    receive(reception, frames, 4, 0);
    assert_int_equal(heard.count, 2);
    assert_int_equal(arrival(&frames[2])->sync_word, 0x12);
}

/* An up-chirp at one sample a chip, from its definition. */
static ff_iq chirp_at(int chips, int shift, int chip)
{
    return ff_iq_phasor(chip * ((chip / 2.0 + shift) / chips - 0.5));
}

/* A Meshtastic node, whose word is 0x2b, was measured at bins 16 and 2008 of SF11. */
TEST(a_sync_nibble_of_8_or_more_is_sent_as_a_negative_shift)
{
    static const int cases[][4] = {{11, 0x2b, 16, 2008},
                                   {7, 0x2b, 16, 88},
                                   {8, 0x87, 192, 56},
                                   {12, 0xf0, 4088, 0},
                                   {12, 0x34, 24, 32}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const int sf = cases[i][0], chips = 1 << sf;
        const ff_lora_channel channel = {{BANDWIDTH_HZ, 0}, cases[i][1], false};
        sent frame = frame_of(ff_lora_default(sf, BANDWIDTH_HZ), channel, 1, 0);
        frame.burst.gain = 1;
        ff_iq sync[2 << FF_LORA_MAX_SF] = {0};
        ff_lora_burst_add(&frame.burst, 8L * chips, sync, 2L * chips);
        for (int n = 0; n < 2 * chips; n++)
            assert_near(cabsf(sync[n] - chirp_at(chips, cases[i][2 + n / chips], n % chips)), 0,
                        1e-3);
    }
}

static void assert_sync_word_is_heard(ff_demodulator *demodulator, int sf, int word,
                                      bool unsigned_nibbles)
{
    enum { START = 300, PREAMBLE = 8, SYMBOLS = 33 };
    const int chips = 1 << sf;
    const size_t samples = START + (size_t)SYMBOLS * chips;
    const ff_lora_channel channel = {{BANDWIDTH_HZ, 0}, word, false};
    const sent frame = frame_of(ff_lora_default(sf, BANDWIDTH_HZ), channel, 2, START);
    ff_iq *iq = ether_noise(samples, 0.3, &draws);
    ff_lora_burst_add(&frame.burst, 0, iq, samples);
    for (int n = 0; unsigned_nibbles && n < 2 * chips; n++)
        iq[START + PREAMBLE * chips + n] =
            frame.burst.gain * chirp_at(chips, 8 * (n < chips ? word >> 4 : word & 15), n % chips);
    ff_iq_rotate(iq, samples, 0, ether_between(-0.02, 0.02, &draws));
    heard.count = 0;
    ff_demodulator_push(demodulator, iq, samples);
    free(iq);
    assert_int_equal(arrival(&frame)->sync_word, word);
}

/* SF7 and SF8 get every word. The slower ones get every nibble in both places. */
TEST(hears_every_sync_word_with_signed_or_unsigned_nibbles)
{
    for (int sf = FF_LORA_MIN_SF; sf <= FF_LORA_MAX_SF; sf++) {
        ff_lora_reception reception =
            only(ff_lora_default(sf, BANDWIDTH_HZ), channel_at(BANDWIDTH_HZ, 0));
        reception.any_sync_word = true;
        ff_demodulator *any =
            ff_lora_demodulator_create(&reception, ether_listener(&heard), &error);
        for (int word = 0; word < 256; word += sf <= 8 ? 1 : 17) {
            assert_sync_word_is_heard(any, sf, word, false);
            if (sf > 7 && word & 0x88)
                assert_sync_word_is_heard(any, sf, word, true);
        }
        ff_demodulator_free(any);

        reception.any_sync_word = false;
        reception.channel.sync_word = 0x2b;
        ff_demodulator *one =
            ff_lora_demodulator_create(&reception, ether_listener(&heard), &error);
        assert_sync_word_is_heard(one, sf, 0x2b, false);
        assert_sync_word_is_heard(one, sf, 0x2b, true);
        ff_demodulator_free(one);
    }
}

TEST(a_stronger_frame_is_heard_through_one_in_progress)
{
    const ff_lora lora = ff_lora_default(8, BANDWIDTH_HZ);
    const ff_lora_channel channel = channel_at(250e3, 0);
    sent frames[] = {frame_of(lora, channel, 60, 0), frame_of(lora, channel, 10, 14321.3)};
    frames[1].burst.gain = ether_gain(3, &draws);
    receive(only(lora, channel), frames, 2, 10);
    assert_int_equal(heard.count, 2);
    assert_ptr_equal(arrival(&frames[1]), &heard.frames[0]);
    assert_int_equal(heard.frames[1].crc, FF_CRC_BAD);
}

TEST(the_data_of_a_frame_without_a_header_makes_no_more_frames)
{
    for (int trial = 0; trial < 12; trial++) {
        ff_lora lora = ff_lora_default(5 + trial % 4, BANDWIDTH_HZ);
        lora.implicit_header = true;
        ff_lora_reception reception = only(lora, channel_at(250e3, 0));
        reception.any_sync_word = true;
        reception.implicit_bytes = 60;
        const sent frame = frame_of(lora, reception.channel, 60, 100.3 * trial);
        receive(reception, &frame, 1, trial < 8 ? 40 : 0);
        assert_int_equal(heard.count, 1);
        arrival(&frame);
    }
}

TEST(noise_a_tone_and_damaged_samples_make_no_frames)
{
    enum { SAMPLES = 250000 };
    ff_iq *iq = ether_noise(SAMPLES, 1, &draws);
    for (int i = SAMPLES / 2; i < SAMPLES; i++)
        iq[i] += 30 * ff_iq_phasor(i / 16.0);
    const float damage[] = {NAN, INFINITY, -3e38f, 1e13f};
    for (int i = 0; i < 4; i++)
        iq[1000 + 50000 * i] = damage[i];
    const ff_lora_reception reception =
        ff_lora_gateway_reception((ff_iq_tuning){250e3, 0}, BANDWIDTH_HZ);
    ff_demodulator *demodulator =
        ff_lora_demodulator_create(&reception, ether_listener(&heard), &error);
    ff_demodulator_push(demodulator, iq, SAMPLES);
    assert_int_equal(ff_demodulator_damaged(demodulator), 4);
    ether_play(demodulator, iq, 0, &draws);
    assert_int_equal(heard.count, 0);
}

TEST(refuses_what_it_cannot_do)
{
    ff_lora_reception reception =
        ff_lora_gateway_reception((ff_iq_tuning){250e3, 70e3}, BANDWIDTH_HZ);
    assert_null(ff_lora_demodulator_create(&reception, ether_listener(&heard), &error));
    assert_contains(error.text, "needs 265000 Hz");
    reception.channel.tuning = (ff_iq_tuning){NAN, 0};
    assert_null(ff_lora_demodulator_create(&reception, ether_listener(&heard), &error));
    reception.channel.tuning = (ff_iq_tuning){1e6, 0};
    reception.modes[1] = reception.modes[0];
    assert_null(ff_lora_demodulator_create(&reception, ether_listener(&heard), &error));
    assert_contains(error.text, "only once");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(encodes_every_reference_row),
        cmocka_unit_test(codes_of_every_size_correct_what_they_should),
        cmocka_unit_test(a_frame_is_the_same_in_any_pieces_and_its_phase_never_jumps),
        cmocka_unit_test(hears_any_mode_at_any_rate_and_says_where_it_was),
        cmocka_unit_test(an_sf5_frame_has_the_samples_of_the_reference_modulator),
        cmocka_unit_test(hears_sf5_sf6_and_the_narrow_bandwidths),
        cmocka_unit_test(hears_six_spreading_factors_at_once),
        cmocka_unit_test(follows_opposite_crystals_through_a_long_frame),
        cmocka_unit_test(follows_a_carrier_that_drifts),
        cmocka_unit_test(long_preambles_and_frames_back_to_back),
        cmocka_unit_test(hands_a_frame_over_soon_after_its_end),
        cmocka_unit_test(locks_under_a_stronger_inverted_frame),
        cmocka_unit_test(shuts_out_the_next_channel_other_networks_and_inverted_chirps),
        cmocka_unit_test(a_sync_nibble_of_8_or_more_is_sent_as_a_negative_shift),
        cmocka_unit_test(hears_every_sync_word_with_signed_or_unsigned_nibbles),
        cmocka_unit_test(a_stronger_frame_is_heard_through_one_in_progress),
        cmocka_unit_test(noise_a_tone_and_damaged_samples_make_no_frames),
        cmocka_unit_test(refuses_what_it_cannot_do),
        cmocka_unit_test(the_data_of_a_frame_without_a_header_makes_no_more_frames),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
