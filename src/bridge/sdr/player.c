#include "bridge/sdr/player.h"

#include "base/error.h"
#include "modem/iq.h"
#include "modem/lora.h"

#include <stdlib.h>

/* Below, a converter has too few bits left. Above, ASK's peaks would clip. */
#define SOFTEST_DBFS (-50.0)
#define LOUDEST_DBFS (-3.1)

enum {
    TAIL_SAMPLES = 32, /* of silence, which push a burst's end through the radio's filters */
    MAX_PENDING = 1024,
    UNTIMED_ECHO_S = 1, /* how late the echo of an untimed stream may be */
    MEMORY_S = 3,
    FINISH_TRIES = 200,
};

typedef struct ff_sdr_burst {
    int64_t first, end; /* with the tail */
    bool pending;
    union {
        ff_lora_burst lora;
        ff_dofdm_burst dofdm;
    };
    uint32_t size;
    uint8_t bytes[FF_PORT_MAX_BYTES];
} burst;

void ff_sdr_player_free(ff_sdr_player *p)
{
    free(p->bursts.items);
}

double ff_sdr_player_level_dbfs(const ff_sdr_player *p, double rssi_dbm)
{
    return ff_clamp(rssi_dbm - p->full_scale_dbm, SOFTEST_DBFS, LOUDEST_DBFS);
}

static bool modulate(const ff_sdr_player *p, const ff_port_event *frame, double start_sample,
                     burst *b)
{
    const ff_iq gain = (float)ff_from_db(ff_sdr_player_level_dbfs(p, frame->rssi_dbm) / 2);
    ff_tuning tuning = {p->radio->rate_hz, (double)frame->frequency_hz - p->radio->tx_hz};
    ff_error unfit;
    double samples;
    if (p->network->lora) {
        const ff_lora_channel channel = {tuning, p->network->sync_word,
                                         frame->waveform == FF_WAVEFORM_LORA_INVERTED};
        if (frame->waveform == FF_DOFDM ||
            !ff_lora_burst_init(&b->lora, ff_lora_from_mode(frame->mode, frame->bandwidth_hz),
                                channel, frame->bytes, frame->size, &unfit))
            return false;
        b->lora.start_sample = start_sample;
        b->lora.gain = gain;
        samples = b->lora.samples;
    } else {
        ff_dofdm_channel channel = p->network->dofdm;
        channel.tuning = tuning;
        if (frame->waveform != FF_DOFDM ||
            !ff_dofdm_burst_init(&b->dofdm, &channel, 0, frame->bytes, frame->size, &unfit))
            return false;
        b->dofdm.turns_per_sample += (int32_t)frame->mode / tuning.sample_rate_hz;
        b->dofdm.start_sample = start_sample;
        b->dofdm.gain = gain;
        samples = b->dofdm.samples;
    }
    b->first = (int64_t)floor(start_sample);
    b->end = (int64_t)ceil(start_sample + samples) + TAIL_SAMPLES;
    b->pending = true;
    b->size = frame->size;
    memcpy(b->bytes, frame->bytes, frame->size);
    return true;
}

static void forget(ff_sdr_player *p, int64_t now)
{
    size_t old = 0;
    while (old < p->bursts.count && !p->bursts.items[old].pending &&
           (double)(now - p->bursts.items[old].end) > MEMORY_S * p->radio->rate_hz)
        old++;
    FF_REMOVE(&p->bursts, 0, old);
}

bool ff_sdr_player_add(ff_sdr_player *p, const ff_port_event *frame, double start_sample,
                       int64_t now, ff_error *error)
{
    ff_sdr_counts *counts = &p->radio->counts;
    burst b;
    if (!p->radio->transmits) {
        counts->of[FF_SDR_BURSTS_MUTED]++;
    } else if (!modulate(p, frame, start_sample, &b)) {
        counts->of[FF_SDR_BURSTS_UNFIT]++;
    } else if (b.first < p->cursor || (!p->radio->patient && b.first < now) ||
               p->pending == MAX_PENDING) {
        counts->of[FF_SDR_BURSTS_LATE]++;
    } else {
        forget(p, now);
        if (!FF_RESERVE(&p->bursts, 1))
            return ff_out_of_memory(error);
        size_t place = p->bursts.count++;
        for (; place > 0 && p->bursts.items[place - 1].first > b.first; place--)
            p->bursts.items[place] = p->bursts.items[place - 1];
        p->bursts.items[place] = b;
        p->pending++;
    }
    return true;
}

static void retire(ff_sdr_player *p, burst *b, ff_sdr_count fate)
{
    b->pending = false;
    p->pending--;
    p->radio->counts.of[fate]++;
}

/* Gives up all that should have been written by now. */
static void catch_up(ff_sdr_player *p, int64_t now)
{
    for (size_t i = 0; i < p->bursts.count; i++) {
        burst *b = &p->bursts.items[i];
        if (b->pending && b->first < now)
            retire(p, b, b->first < p->cursor ? FF_SDR_BURSTS_CUT : FF_SDR_BURSTS_LATE);
    }
    p->cut = p->open && p->radio->timed;
    /* Between bursts it stays: `now` is an estimate, which runs on while samples are held up. */
    if (p->open || !p->radio->timed)
        p->cursor = now;
}

/* The next stretch in which there is something to play: an empty one if there is nothing. */
static void next_stretch(const ff_sdr_player *p, int64_t *first, int64_t *end)
{
    *first = *end = INT64_MAX;
    for (size_t i = 0; i < p->bursts.count; i++) {
        const burst *b = &p->bursts.items[i];
        if (!b->pending || b->first > *end)
            continue;
        *end = *first == INT64_MAX ? b->end : FF_MAX(*end, b->end);
        *first = FF_MIN(*first, FF_MAX(b->first, p->cursor));
    }
}

static void mix(const ff_sdr_player *p, int64_t first, ff_iq *samples, size_t count)
{
    memset(samples, 0, count * sizeof *samples);
    int voices = 0;
    for (size_t i = 0; i < p->bursts.count; i++) {
        const burst *b = &p->bursts.items[i];
        if (!b->pending || b->first >= first + (int64_t)count)
            continue;
        voices++;
        if (p->network->lora)
            ff_lora_burst_add(&b->lora, first, samples, count);
        else
            ff_dofdm_burst_add(&b->dofdm, first, samples, count);
    }
    /* Beyond full scale some drivers wrap round, which would splatter the whole band. */
    for (size_t i = 0; voices > 1 && i < count; i++)
        samples[i] /= sqrtf(fmaxf(ff_iq_power(samples[i]), 1));
}

static bool end_cut_burst(ff_sdr_player *p, ff_error *error)
{
    static const ff_iq silence[1];
    size_t taken;
    if (!p->radio->driver->write(p->radio, (ff_sdr_piece){p->cursor, silence, 1, false, true},
                                 &taken, error))
        return false;
    p->open = p->cut = taken == 0;
    return true;
}

bool ff_sdr_player_play(ff_sdr_player *p, int64_t now, int64_t until, ff_error *error)
{
    ff_sdr_radio *radio = p->radio;
    if (!radio->transmits)
        return true;
    if (!p->radio->patient && p->cursor < now)
        catch_up(p, now);
    if (p->cut && !end_cut_burst(p, error))
        return false;

    while (!p->cut) {
        int64_t first = p->cursor, end = INT64_MAX;
        if (radio->timed)
            next_stretch(p, &first, &end);
        if (first >= until)
            break;
        ff_iq samples[FF_SDR_BLOCK];
        const int64_t count = FF_MIN(FF_MIN(end, until) - first, FF_SDR_BLOCK);
        const ff_sdr_piece piece = {first, samples, (size_t)count, !p->open, first + count == end};
        size_t taken;
        mix(p, first, samples, piece.count);
        if (!radio->driver->write(radio, piece, &taken, error))
            return false;
        p->behind = radio->patient && taken == 0 && first < now;
        if (taken == 0)
            break;
        p->cursor = first + (int64_t)taken;
        p->open = p->cursor < end;
        for (size_t i = 0; i < p->bursts.count; i++) {
            if (p->bursts.items[i].pending && p->bursts.items[i].end <= p->cursor)
                retire(p, &p->bursts.items[i], FF_SDR_BURSTS_PLAYED);
        }
        if (taken < piece.count)
            break;
    }
    return true;
}

bool ff_sdr_player_finish(ff_sdr_player *p, ff_error *error)
{
    int64_t until = 0;
    for (size_t i = 0; i < p->bursts.count; i++)
        until = FF_MAX(until, p->bursts.items[i].end);
    if (p->radio->patient && !ff_sdr_player_play(p, 0, until, error))
        return false;

    for (size_t i = 0; i < p->bursts.count; i++) {
        if (p->bursts.items[i].pending && p->bursts.items[i].first < p->cursor)
            retire(p, &p->bursts.items[i], FF_SDR_BURSTS_CUT);
    }
    for (int i = 0; p->open && i < FINISH_TRIES; i++) {
        if (!end_cut_burst(p, error))
            return false;
    }
    return true;
}

/* A mirror image, which turns a LoRa downlink into an uplink, may lie on any frequency. */
bool ff_sdr_player_is_echo(const ff_sdr_player *p, const ff_heard *heard)
{
    const double slack = p->radio->timed ? 0 : UNTIMED_ECHO_S * p->radio->rate_hz;
    for (size_t i = 0; !p->radio->stored && i < p->bursts.count; i++) {
        const burst *b = &p->bursts.items[i];
        if (b->size == (uint32_t)heard->size_bytes && heard->end_sample > (double)b->first &&
            heard->start_sample < (double)b->end + slack &&
            (heard->crc != FF_CRC_OK || memcmp(b->bytes, heard->payload, b->size) == 0))
            return true;
    }
    return false;
}
