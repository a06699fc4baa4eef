#include "cli/modem.h"

#include "modem/playback.h"

#include <inttypes.h>

/* Two counts of samples are in use. A position counts those in the file. A tick counts the lost
 * ones too, and so tells the time. */
typedef struct decoder {
    const ff_modem_options *options;
    ff_playback playback;
    ff_demodulator *demodulator; /* NULL while the channel is outside the recording's band */
    ff_segment segment;          /* that it is tuned to */
    int64_t first_tick;          /* that it was given */
    uint64_t frames, bad_frames, damaged;
    bool hinted, retuned, tuned_in;
    ff_error out_of_band; /* why some samples were passed over; its status is FF_OK if none were */
} decoder;

/* A tick within a gap gets the position at which the file goes on. */
static int64_t position_of(const decoder *d, int64_t tick)
{
    const ff_segment *first = d->playback.segments.items, *s = first + d->playback.segment;
    int64_t limit = INT64_MAX;
    for (; s > first && s->start + s->lost > tick; s--)
        limit = s->start;
    return FF_MIN(tick - s->lost, limit);
}

static void print_lora(const ff_heard *frame)
{
    const ff_lora lora = frame->lora;
    printf(", \"sf\": %d, \"coding_rate\": \"4/%d\", \"ldro\": %s, \"sync_word\": \"0x%02x\"",
           lora.sf, 4 + lora.coding_rate, lora.low_data_rate ? "true" : "false", frame->sync_word);
    if (!frame->other_data_rate)
        return;
    const char *other = lora.low_data_rate ? "off" : "on";
    printf(", \"hint\": \"the sender's low-data-rate setting seems to be %s; try --ldro %s\"",
           other, other);
}

/* printf writes a small negative number as -0.0. */
static double without_minus_zero(double value, double last_digit)
{
    return fabs(value) < last_digit / 2 ? 0 : value;
}

static void print_frame(void *context, const ff_heard *frame)
{
    static const char *const crc_ok[] = {
        [FF_CRC_ABSENT] = "null", [FF_CRC_OK] = "true", [FF_CRC_BAD] = "false"};
    decoder *d = context;
    const double start_s =
        ((double)d->first_tick + frame->start_sample) / d->playback.recording.sample_rate_hz;
    d->frames++;
    d->bad_frames += frame->crc == FF_CRC_BAD && !frame->truncated;
    fputs("{\"payload_hex\": \"", stdout);
    for (int i = 0; i < frame->size_bytes; i++)
        printf("%02x", frame->payload[i]);
    printf("\", \"crc_ok\": %s, \"start_sample\": %" PRId64 ", \"end_sample\": %" PRId64
           ", \"time_s\": %.6f, "
           "\"frequency_offset_hz\": %lld, \"rssi_dbfs\": %.1f, \"snr_db\": %.1f",
           crc_ok[frame->crc], position_of(d, d->first_tick + llround(frame->start_sample)),
           position_of(d, d->first_tick + llround(frame->end_sample)),
           without_minus_zero(start_s, 1e-6), llround(frame->frequency_offset_hz),
           without_minus_zero(frame->rssi_dbfs, 0.1), without_minus_zero(frame->snr_db, 0.1));
    if (ff_modem_is_lora(d->options))
        print_lora(frame);
    else
        printf(", \"subcarrier\": %" PRIu32, frame->subcarrier);
    puts(frame->truncated && frame->crc != FF_CRC_OK ? ", \"truncated\": true}" : "}");
    fflush(stdout);

    if (frame->other_data_rate && !d->hinted) {
        ff_modem_warn(d->playback.name,
                      "the two ends seem to disagree on the low-data-rate setting; try --ldro %s",
                      frame->lora.low_data_rate ? "off" : "on");
        d->hinted = true;
    }
}

static ff_demodulator *create_demodulator(const ff_modem_options *options, ff_iq_tuning tuning,
                                          ff_listener listener, ff_error *error)
{
    if (!ff_modem_is_lora(options)) {
        const ff_dofdm_channel channel = ff_modem_dofdm_channel(options, tuning);
        return ff_dofdm_demodulator_create(&channel, listener, error);
    }
    ff_lora_reception reception = {
        .channel = ff_modem_lora_channel(options, tuning),
        .any_sync_word = options->sync_word == FF_MODEM_AUTO,
        .implicit_bytes = (int)options->length,
    };
    for (int sf = FF_LORA_LOWEST_SF; sf <= FF_LORA_MAX_SF; sf++)
        if (options->sf == sf || options->sf == FF_MODEM_AUTO)
            reception.modes[reception.mode_count++] = ff_modem_lora(options, sf);
    return ff_lora_demodulator_create(&reception, listener, error);
}

static void stop_demodulator(decoder *d)
{
    if (!d->demodulator)
        return;
    ff_demodulator_finish(d->demodulator);
    d->damaged += ff_demodulator_damaged(d->demodulator);
    ff_demodulator_free(d->demodulator);
    d->demodulator = NULL;
}

/* --frequency follows one channel wherever the recording is tuned. --offset moves with it. */
static bool start_demodulator(decoder *d, ff_segment segment, ff_error *error)
{
    const ff_modem_options *options = d->options;
    const ff_recording *recording = &d->playback.recording;
    const double centre_hz = recording->frequency_hz + segment.retune_hz;
    const ff_iq_tuning tuning = {recording->sample_rate_hz, options->frequency_hz > 0
                                                                ? options->frequency_hz - centre_hz
                                                                : options->offset_hz};
    d->segment = segment;
    d->first_tick = segment.start + segment.lost;
    d->demodulator = create_demodulator(options, tuning, (ff_listener){print_frame, d}, error);
    d->tuned_in |= d->demodulator != NULL;
    if (d->demodulator)
        return true;
    /* The channel may lie in the band of another segment. */
    d->out_of_band = *error;
    return error->status == FF_BAD_INPUT && options->frequency_hz > 0 &&
           d->playback.segments.count > 1;
}

static bool enter_segment(decoder *d, ff_error *error)
{
    const ff_segment segment = d->playback.segments.items[d->playback.segment];
    const int64_t gap = segment.lost - d->segment.lost;
    const bool retunes = segment.retune_hz != d->segment.retune_hz;
    d->retuned |= retunes;
    if (retunes || (double)gap > FF_MODEM_SHORT_GAP_S * d->playback.recording.sample_rate_hz) {
        stop_demodulator(d);
        return start_demodulator(d, segment, error);
    }
    d->segment = segment;
    if (d->demodulator)
        ff_demodulator_push(d->demodulator, NULL, (size_t)gap);
    return true;
}

static void show_warning(ff_playback *playback)
{
    if (*playback->warning.text)
        ff_modem_warn(playback->name, "%s", playback->warning.text);
    *playback->warning.text = '\0';
}

static bool demodulate(decoder *d, ff_error *error)
{
    if (!start_demodulator(d, d->playback.segments.items[0], error))
        return false;
    ff_iq block[FF_RECORDING_BLOCK];
    for (size_t count = 1; count > 0 && !ferror(stdout);) {
        if (!ff_playback_read(&d->playback, block, &count, error) || !enter_segment(d, error))
            return false;
        show_warning(&d->playback);
        if (d->demodulator)
            ff_demodulator_push(d->demodulator, block, count);
    }
    stop_demodulator(d);
    return true;
}

static bool conclude(const decoder *d, ff_error *error)
{
    const char *name = d->playback.name;
    const ff_recording *recording = &d->playback.recording;
    if (!d->tuned_in)
        return ff_fail(error, FF_BAD_INPUT, "%s", d->out_of_band.text);
    if (d->frames == 0 && !ff_playback_check_contents(&d->playback, error))
        return false;
    if (d->out_of_band.status != FF_OK)
        ff_modem_warn(name, "captures whose band does not hold --frequency were passed over");
    if (d->retuned && d->options->frequency_hz == 0)
        ff_modem_warn(name, "its core:frequency changes, and the channel moved with it; to stay on "
                            "one channel, give --frequency");
    if (d->damaged > 0)
        ff_modem_warn(name,
                      "samples that are NaN, infinite or beyond 1e12 were taken as 0: %" PRIu64,
                      d->damaged);
    if (d->bad_frames > 0 && ff_modem_given(d->options, "implicit-header"))
        ff_modem_warn(name,
                      "%" PRIu64 " of %" PRIu64
                      " frames have a bad CRC. With no header to check, these "
                      "may be false, or have another --length or --coding-rate; --sf and "
                      "--sync-word make false ones rarer",
                      d->bad_frames, d->frames);
    if (d->frames == 0)
        ff_modem_warn(name, "no frames were found in %.3g s of %s at %.10g samples a second",
                      (double)d->playback.position / recording->sample_rate_hz,
                      recording->type.name, recording->sample_rate_hz);
    return true;
}

static bool check_options(const ff_modem_options *options, ff_error *error)
{
    if (ff_modem_given(options, "implicit-header") != ff_modem_given(options, "length"))
        return ff_fail(error, FF_BAD_INPUT,
                       "farfield modem decode: --implicit-header and --length go together: only a "
                       "header gives a frame's size");
    return options->frequency_hz == 0 || !ff_modem_given(options, "offset") ||
           ff_fail(error, FF_BAD_INPUT,
                   "farfield modem decode: give --frequency or --offset, not both");
}

static bool check_recording(const decoder *d, ff_error *error)
{
    const ff_recording *recording = &d->playback.recording;
    if (recording->sample_rate_hz == 0)
        return ff_fail(error, FF_BAD_INPUT, "%s: %s; give --sample-rate", d->playback.name,
                       recording->container == FF_SIGMF ? "the metadata has no core:sample_rate"
                                                        : "does not give its rate");
    return d->options->frequency_hz == 0 || recording->frequency_hz != 0 ||
           ff_fail(error, FF_BAD_INPUT,
                   "%s: does not give its centre, which --frequency needs; give --offset",
                   d->playback.name);
}

bool ff_modem_decode(const ff_modem_options *options, const char *path, ff_error *error)
{
    decoder d = {.options = options};
    if (!check_options(options, error) ||
        !ff_playback_open(&d.playback, path, ff_modem_recording_options(options), error))
        return false;
    const bool ok = check_recording(&d, error) && demodulate(&d, error) && conclude(&d, error);
    ff_demodulator_free(d.demodulator);
    ff_playback_close(&d.playback);
    return ok;
}
