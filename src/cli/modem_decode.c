#include "cli/modem.h"

#include "base/error.h"
#include "modem/playback.h"

#include <inttypes.h>
#include <unistd.h>

typedef struct printer {
    const ff_modem_options *options;
    const ff_sigmf *sigmf;
    uint64_t frames;
    bool hinted;
} printer;

FF_PRINTF(2) static void warn(const printer *p, const char *format, ...)
{
    ff_error warning;
    va_list arguments;
    va_start(arguments, format);
    ff_fail_va(&warning, FF_OK, format, arguments);
    va_end(arguments);
    ff_error_prefix(
        &warning, "%s: ", ff_sigmf_is_standard(p->sigmf) ? "standard input" : p->sigmf->data_path);
    ff_report(&warning);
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
    printer *p = context;
    p->frames++;
    fputs("{\"payload_hex\": \"", stdout);
    for (int i = 0; i < frame->size_bytes; i++)
        printf("%02x", frame->payload[i]);
    printf("\", \"crc_ok\": %s, \"start_sample\": %lld, \"end_sample\": %lld, \"time_s\": %.6f, "
           "\"frequency_offset_hz\": %lld, \"rssi_dbfs\": %.1f, \"snr_db\": %.1f",
           crc_ok[frame->crc], llround(frame->start_sample), llround(frame->end_sample),
           without_minus_zero(frame->start_sample / p->sigmf->sample_rate_hz, 1e-6),
           llround(frame->frequency_offset_hz), without_minus_zero(frame->rssi_dbfs, 0.1),
           without_minus_zero(frame->snr_db, 0.1));
    if (ff_modem_is_lora(p->options))
        print_lora(frame);
    else
        printf(", \"subcarrier\": %" PRIu32, frame->subcarrier);
    puts(frame->truncated && frame->crc != FF_CRC_OK ? ", \"truncated\": true}" : "}");
    fflush(stdout);

    if (frame->other_data_rate && !p->hinted) {
        warn(p, "the two ends seem to disagree on the low-data-rate setting; try --ldro %s",
             frame->lora.low_data_rate ? "off" : "on");
        p->hinted = true;
    }
}

static ff_demodulator *tune_in(const ff_modem_options *options, ff_tuning tuning,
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
    for (int sf = FF_LORA_MIN_SF; sf <= FF_LORA_MAX_SF; sf++)
        if (options->sf == sf || options->sf == FF_MODEM_AUTO)
            reception.modes[reception.mode_count++] = ff_modem_lora(options, sf);
    return ff_lora_demodulator_create(&reception, listener, error);
}

static bool play(printer *p, ff_demodulator *demodulator, ff_error *error)
{
    ff_playback playback;
    if (!ff_playback_open(&playback, p->sigmf, error))
        return false;
    ff_iq block[FF_RECORDING_BLOCK];
    size_t count;
    bool ok;
    while ((ok = ff_playback_read(&playback, block, &count, error)) && count > 0 && !ferror(stdout))
        ff_demodulator_push(demodulator, block, count);
    ff_playback_close(&playback);
    if (!ok)
        return false;
    ff_demodulator_finish(demodulator);

    const uint64_t damaged = ff_demodulator_damaged(demodulator);
    if (playback.held > 0 && count == 0)
        warn(p, "it ends in the middle of a %s sample", p->sigmf->type.name);
    if (playback.altered)
        warn(p, "it does not match its core:sha512, so it has been cut or changed");
    if (damaged > 0)
        warn(p, "samples that are NaN, infinite or beyond 1e12 were taken as 0: %" PRIu64, damaged);
    if (p->frames == 0)
        warn(p, "no frames were found%s", playback.read_bytes == 0 ? ": it is empty" : "");
    return true;
}

static const char *what_is_wrong(const ff_modem_options *options, const ff_sigmf *sigmf)
{
    if (sigmf->sample_rate_hz == 0)
        return *sigmf->meta_path ? "the metadata has no core:sample_rate; give --sample-rate"
                                 : "give a .sigmf-meta file, or raw samples and --sample-rate";
    if (ff_modem_given(options, "implicit-header") != ff_modem_given(options, "length"))
        return "--implicit-header and --length go together: only a header gives a frame's size";
    if (options->frequency_hz > 0 && ff_modem_given(options, "offset"))
        return "give --frequency or --offset, not both";
    if (options->frequency_hz > 0 && sigmf->frequency_hz == 0)
        return "--frequency needs a recording with one core:frequency; give --offset";
    return NULL;
}

bool ff_modem_decode(const ff_modem_options *options, const char *path, ff_error *error)
{
    ff_sigmf sigmf;
    if (!ff_sigmf_name(&sigmf, path, error))
        return false;
    /* Samples that have lost their metadata can still be read as raw ones. */
    if (options->sample_rate_hz > 0 && strcmp(path, sigmf.data_path) == 0 &&
        access(sigmf.meta_path, F_OK) != 0)
        *sigmf.meta_path = '\0';
    if ((*sigmf.meta_path && !ff_sigmf_read(&sigmf, error)) ||
        !ff_modem_describe(options, &sigmf, error))
        return false;
    const char *complaint = what_is_wrong(options, &sigmf);
    if (complaint)
        return ff_fail(error, FF_BAD_INPUT, "farfield modem decode: %s", complaint);

    const double offset_hz =
        options->frequency_hz > 0 ? options->frequency_hz - sigmf.frequency_hz : options->offset_hz;
    printer p = {.options = options, .sigmf = &sigmf};
    ff_demodulator *demodulator = tune_in(options, (ff_tuning){sigmf.sample_rate_hz, offset_hz},
                                          (ff_listener){print_frame, &p}, error);
    const bool ok = demodulator && play(&p, demodulator, error);
    ff_demodulator_free(demodulator);
    return ok;
}
