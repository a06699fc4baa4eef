#include "modem/recording.h"
#include "support/files.h"
#include "support/program.h"
#include "support/test.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define PAYLOAD "000102030405060708090a0b0c0d0e0f10111213"
#define encode(...) succeed(farfield("modem", "encode", __VA_ARGS__))
#define decode(...) succeed(farfield("modem", "decode", __VA_ARGS__))
#define assert_refused(cause, ...) refused(farfield("modem", __VA_ARGS__), cause)

static command_result succeed(command_result result)
{
    if (result.status != 0)
        test_stop(text_of("exit status %d: %.900s", result.status, result.err), __FILE__, __LINE__);
    return result;
}

static void refused(command_result result, const char *cause)
{
    assert_bad_input(result, cause);
    assert_string_equal(result.out, "");
}

static json_t *frame_in(const char *lines, int index)
{
    for (; index > 0; index--) {
        lines += strcspn(lines, "\n");
        require(*lines++ == '\n');
    }
    return parse_json(text_of("%.*s", (int)strcspn(lines, "\n"), lines));
}

static int lines_in(const char *text)
{
    int count = 0;
    for (; *text; text++)
        count += *text == '\n';
    return count;
}

static json_t *assert_frame(const char *lines, int index, const char *payload_hex)
{
    json_t *frame = frame_in(lines, index);
    assert_string_equal(text_at(frame, "payload_hex"), payload_hex);
    assert_true(json_is_true(json_at(frame, "crc_ok")));
    return frame;
}

static long size_of(const char *path)
{
    struct stat status;
    require(stat(path, &status) == 0);
    return status.st_size;
}

TEST(decodes_every_reference_frame)
{
    const char *line = read_file(reference_path("lora-phy/iq/expected.csv")), *previous = "";
    command_result result = {.out = ""};
    int frames = 0, lines = 0;
    for (int index = 0; (line = strchr(line, '\n')) && *++line; index++, frames++) {
        char name[64], sf[4], payload[512];
        double snr_db, offset_hz;
        require(sscanf(line, "%63[^.]%*[^,],%3[^,],%*d,%*d,%lf,%lf,%511s", name, sf, &snr_db,
                       &offset_hz, payload) == 5);
        if (strcmp(name, previous) != 0) {
            previous = text_of("%s", name);
            result = decode(reference_path(text_of("lora-phy/iq/%s.sigmf-meta", name)), "--sf", sf,
                            "--bandwidth", "125kHz");
            assert_string_equal(result.err, "");
            lines += lines_in(result.out);
            index = 0;
        }
        json_t *frame = assert_frame(result.out, index, payload);
        assert_near(number_at(frame, "frequency_offset_hz"), offset_hz, 40);
        if (isfinite(snr_db))
            assert_near(number_at(frame, "snr_db"), snr_db, 0.7);
    }
    assert_int_equal(frames, 10);
    assert_int_equal(lines, 10);
}

/* The first row of gr-lora_sdr's symbols. */
TEST(prints_symbols)
{
    assert_string_equal(encode("--sf", "7", "--bandwidth", "500kHz", "--coding-rate", "4/6",
                               "--implicit-header", "--no-crc", "--ldro", "off", "--payload",
                               "6729", "--symbols")
                            .out,
                        "45 13 9 37 33 9 125 49\n");
}

TEST(a_bad_crc_without_a_header_is_explained)
{
    const char *path = scratch_path("bare.sigmf-data");
    encode("--implicit-header", "--payload", "0123456789", "--out", path);
    const command_result right = decode(path, "--implicit-header", "--length", "5");
    assert_int_equal(lines_in(right.out), 1);
    assert_string_equal(right.err, "");
    assert_contains(decode(path, "--implicit-header", "--length", "4").err,
                    "1 of 1 frames have a bad CRC. With no header to check");
}

TEST(writes_sigmf_and_reads_it_back)
{
    const char *data = scratch_path("a.sigmf-data"), *meta = scratch_path("a.sigmf-meta");
    encode("--sf", "8", "--payload", PAYLOAD, "--payload", "0xFF", "--gap", "2ms", "--invert-iq",
           "--sync-word", "0x12", "--out", data, "--sample-rate", "0.5 MS/s", "--datatype",
           "ci16_le", "--offset", "-100kHz", "--frequency", "868.1MHz");
    json_t *written = parse_json(read_file(meta));
    assert_string_equal(text_at(written, "global.core:datatype"), "ci16_le");
    assert_near(number_at(written, "global.core:sample_rate"), 500e3, 0);
    assert_near(number_at(written, "captures.0.core:frequency"), 868.2e6, 0);
    assert_near(number_at(written, "annotations.0.core:sample_count"), 0.102912 * 500e3, 0);

    const command_result result = decode(data, "--invert-iq", "--frequency", "868.1MHz");
    assert_int_equal(lines_in(result.out), 2);
    assert_near(number_at(assert_frame(result.out, 0, PAYLOAD), "start_sample"), 1000, 0);
    assert_string_equal(text_at(assert_frame(result.out, 1, "ff"), "sync_word"), "0x12");
    assert_contains(decode(meta, "--sf", "8", "--offset", "-100kHz").err, "no frames");
}

TEST(every_type_of_sample_has_its_layout)
{
    static const struct {
        const char *name, *bytes; /* of 0.5 - 0.25j */
    } types[] = {
        {"cf32_le", "\0\0\0\x3f\0\0\x80\xbe"},
        {"cf32_be", "\x3f\0\0\0\xbe\x80\0\0"},
        {"cf64_le", "\0\0\0\0\0\0\xe0\x3f\0\0\0\0\0\0\xd0\xbf"},
        {"ci32_be", "\x40\0\0\0\xe0\0\0\0"},
        {"cu32_le", "\0\0\0\xc0\0\0\0\x60"},
        {"ci24_le", "\0\0\x40\0\0\xe0"},
        {"ci16_le", "\0\x40\0\xe0"},
        {"cu16_be", "\xc0\0\x60\0"},
        {"ci8", "\x40\xe0"},
        {"cu8", "\xc0\x60"},
    };
    for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
        ff_datatype type;
        require(ff_datatype_parse(&type, types[i].name, &(ff_error){0}));
        assert_string_equal(type.name, types[i].name);
        ff_iq sample;
        uint8_t bytes[FF_DATATYPE_MAX_BYTES];
        ff_datatype_unpack(type, (const uint8_t *)types[i].bytes, &sample, 1);
        assert_true(sample == 0.5f - 0.25f * I);
        ff_datatype_pack(type, &sample, bytes, 1);
        assert_memory_equal(bytes, types[i].bytes, type.size);

        ff_datatype_pack(type, &(ff_iq){1 - I}, bytes, 1);
        ff_datatype_unpack(type, bytes, &sample, 1);
        assert_near(cabsf(sample - (1 - I)), 0, 0.01);
    }
}

TEST(raw_samples_pass_through_a_pipe_in_odd_pieces)
{
    const char *script =
        "\"$0\" modem encode $1 --payload c0ffee --out - | dd bs=1001 status=none |"
        "\"$0\" modem decode $1 --length 3";
    const command_result result = succeed(run_command(
        (const char *const[]){"sh", "-c", script, FF_PROGRAM,
                              "--sf 7 --sample-rate 250k --implicit-header --no-crc", 0}));
    assert_string_equal(text_at(frame_in(result.out, 0), "payload_hex"), "c0ffee");
    assert_true(json_is_null(json_at(frame_in(result.out, 0), "crc_ok")));
}

TEST(dofdm_frames_share_a_recording)
{
    const char *data = scratch_path("snow.sigmf-data");
    encode("--waveform", "dofdm", "--payload", "0:aa", "--payload", "bbbb", "--payload",
           "0:", "--payload", "28:cccccc", "--out", data, "--datatype", "ci16");
    const char *out = decode(data, "--waveform", "dofdm").out;
    assert_int_equal(lines_in(out), 4);
    const char *payloads[] = {"aa", "bbbb", "cccccc", ""};
    for (int i = 0; i < 4; i++)
        assert_near(number_at(assert_frame(out, i, payloads[i]), "subcarrier"), 14 * i % 42, 0);
}

TEST(ends_that_disagree_on_the_low_data_rate_fail_the_crc_with_a_hint)
{
    const char *data = scratch_path("ldro.sigmf-data"), *settings[] = {"on", "off"};
    for (int i = 0; i < 2; i++) {
        encode("--sf", "11", "--ldro", settings[i], "--payload", PAYLOAD, "--out", data,
               "--sample-rate", "125000");
        const command_result result = decode(data, "--sf", "11", "--ldro", settings[1 - i]);
        assert_true(json_is_false(json_at(frame_in(result.out, 0), "crc_ok")));
        assert_contains(text_at(frame_in(result.out, 0), "hint"), "low-data-rate");
        assert_contains(result.err, text_of("low-data-rate setting; try --ldro %s", settings[i]));
    }
}

TEST(survives_damaged_samples)
{
    const char *data = scratch_path("damaged.cf32");
    encode("--payload", PAYLOAD, "--payload", PAYLOAD, "--out", data);
    FILE *stream = fopen(data, "r+");
    require(stream && fseek(stream, 8L * 9000, SEEK_SET) == 0);
    fwrite((float[]){NAN, 0, 1, -INFINITY, 3e38f, 3e38f}, sizeof(float), 6, stream);
    fclose(stream);
    require(truncate(data, size_of(data) - 8L * 9000 - 3) == 0);

    const command_result result = decode(data, "--sf", "7", "--sample-rate", "500kHz");
    assert_frame(result.out, 0, PAYLOAD);
    assert_true(json_is_false(json_at(frame_in(result.out, 1), "crc_ok")));
    assert_true(json_is_true(json_at(frame_in(result.out, 1), "truncated")));
    assert_null(json_object_get(frame_in(result.out, 1), "hint"));
    assert_contains(result.err, "taken as 0: 3");
    assert_contains(result.err, "in the middle of a cf32_le sample");
}

static const char *meta_with(const char *global, const char *capture)
{
    return write_file("m.sigmf-meta",
                      text_of("{\"global\": {\"core:datatype\": \"cf32_le\", \"core:sample_rate\": "
                              "500000%s}, \"captures\": [{%s}]}",
                              global, capture));
}

TEST(reads_samples_inside_another_format)
{
    const char *inner = scratch_path("inner");
    encode("--payload", "ab", "--gap", "1ms", "--out", inner);
    succeed(run_command((const char *const[]){
        "sh", "-c", "(printf head.; cat \"$0\"; printf end) >\"$0.wav\"", inner, NULL}));
    const command_result result =
        decode(meta_with(", \"core:dataset\": \"inner.wav\", \"core:trailing_bytes\": 3, "
                         "\"core:sha512\": \"00\"",
                         "\"core:header_bytes\": 5"),
               "--sf", "7");
    assert_near(number_at(assert_frame(result.out, 0, "ab"), "start_sample"), 500, 0);
    assert_int_equal(lines_in(result.err), 1);
    assert_contains(result.err, "does not match its core:sha512");
}

TEST(refuses_damaged_metadata)
{
    static const char *const cases[][2] = {
        {", oops", "m.sigmf-meta:1:"},
        {", \"core:datatype\": \"rf32_le\"", "core:datatype: rf32_le is not a type of complex"},
        {", \"core:datatype\": 7", "core:datatype is not text"},
        {", \"core:sample_rate\": \"fast\"", "core:sample_rate is not a number"},
        {", \"core:sample_rate\": 1e11", "above the limit"},
        {", \"core:sample_rate\": 48000", "needs 125000 Hz"},
        {", \"core:num_channels\": 2", "only one"},
        {", \"core:dataset\": \"../other\"", "not a file in the same folder"},
    };
    assert_refused("m.sigmf-data: cannot read", "decode", meta_with("", ""));
    write_file("m.sigmf-data", "12345678");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_refused(cases[i][1], "decode", meta_with(cases[i][0], ""), "--sf", "7");
    assert_refused("not SigMF", "decode", write_file("m.sigmf-meta", "[]"));
    require(truncate(scratch_path("m.sigmf-meta"), 1L << 30) == 0);
    assert_refused("limit of 100 MB", "decode", scratch_path("m.sigmf-meta"));
}

TEST(keeps_its_own_recording_once_either_file_is_edited)
{
    const char *data = scratch_path("e.sigmf-data"), *meta = scratch_path("e.sigmf-meta");
    encode("--payload", PAYLOAD, "--out", data);
    json_t *notes = parse_json(read_file(meta));
    json_object_set_new(json_at(notes, "annotations.0"), "core:label", json_string("the barn"));
    require(json_dump_file(notes, meta, 0) == 0);
    assert_refused("--overwrite", "encode", "--payload", "00", "--out", data);
    assert_contains(read_file(meta), "the barn");

    encode("--payload", PAYLOAD, "--out", data, "--overwrite");
    const long size = size_of(data);
    FILE *samples = fopen(data, "r+e");
    require(samples && fputs("edit", samples) >= 0 && fclose(samples) == 0);
    assert_refused("--overwrite", "encode", "--payload", "00", "--out", data);
    assert_int_equal(size_of(data), size);
}

TEST(overwrites_only_its_own_recordings)
{
    const char *raw = write_file("precious.cf32", "capture"), *data = scratch_path("o.sigmf-data");
    assert_refused("--overwrite", "encode", "--payload", "00", "--out", raw);
    assert_string_equal(read_file(raw), "capture");

    const char *meta = write_file("o.sigmf-meta", "{\"global\": {\"core:datatype\": \"cu8\"}}");
    assert_refused("o.sigmf-meta: exists", "encode", "--payload", "00", "--out", data);
    assert_false(file_exists(data));
    encode("--payload", PAYLOAD, "--out", data, "--overwrite");
    const long first_size = size_of(data);
    encode("--payload", "00", "--out", meta);
    assert_true(size_of(data) < first_size);
    assert_int_equal(farfield("modem", "encode", "--payload", "00", "--out", "/dev/full").status,
                     3);
}

TEST(refuses_bad_usage)
{
    const char *out = scratch_path("never");
    assert_refused("neither encode nor decode", "transcode");
    assert_refused("13 is not a spreading factor (5 to 12", "encode", "--sf", "13");
    assert_refused("not a LoRa bandwidth", "encode", "--bandwidth=200kHz",
                   "--payload=", "--symbols");
    assert_refused("not pairs of hexadecimal digits", "encode", "--payload", "abc", "--symbols");
    assert_refused("at most 255 bytes, not 256", "encode", "--payload", text_of("%0512d", 0),
                   "--symbols");
    assert_refused("the limit is", "encode", "--payload=00", "--gap=1h", "--out", out);
    assert_refused("29 is not one of the subcarriers", "encode", "--waveform=dofdm",
                   "--payload=29:00", "--out", out);
    assert_refused("only for --waveform lora", "decode", "--waveform=dofdm", "--sf=7");
    assert_refused("--sample-rate", "decode", write_file("raw", "data"));
    assert_refused("--length", "decode", "--implicit-header", "--sample-rate=1e6");
    assert_false(file_exists(out));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(decodes_every_reference_frame),
        cmocka_unit_test(prints_symbols),
        cmocka_unit_test(writes_sigmf_and_reads_it_back),
        cmocka_unit_test(every_type_of_sample_has_its_layout),
        cmocka_unit_test(raw_samples_pass_through_a_pipe_in_odd_pieces),
        cmocka_unit_test(dofdm_frames_share_a_recording),
        cmocka_unit_test(ends_that_disagree_on_the_low_data_rate_fail_the_crc_with_a_hint),
        cmocka_unit_test(survives_damaged_samples),
        cmocka_unit_test(reads_samples_inside_another_format),
        cmocka_unit_test(refuses_damaged_metadata),
        cmocka_unit_test(keeps_its_own_recording_once_either_file_is_edited),
        cmocka_unit_test(overwrites_only_its_own_recordings),
        cmocka_unit_test(refuses_bad_usage),
        cmocka_unit_test(a_bad_crc_without_a_header_is_explained),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
