/* Time is counted here in the wanted frame's symbols, from the start of its first block. The chirps
 * on which the receiver locks have negative numbers. */
#include "phy/lora_symbols.h"

#include "base/vectors.h"
#include "phy/lora_decoder.h"

/* What one chirp, or a piece of it, adds to a spectrum. */
typedef struct chirp {
    double peak_mw, floor_mw;
} chirp;

/* What is the same for an interferer in every symbol. A rival is a frame of our SF and channel. */
typedef struct intruder {
    double start, end;
    double power_mw, harmless; /* a share of that */
    bool rival, inverted;
    double repeats_end, downs_end; /* of a rival's preamble */
    double boundary, miss;         /* of its chirps: within our symbol, and from a bin's centre */
    chirp pieces[2];               /* on either side of that, in a symbol that its blocks fill */
} intruder;

/* So many are described once for a frame, and any more anew in each segment. */
enum { DESCRIBED = 128 };

/* Most signals are faint, and each would cut the frame into more segments. So one that is no rival,
 * and adds less than this share to any floor that can cause errors, counts by its mean. */
#define FAINT (1.0 / 64)

typedef struct scene {
    const ff_lora_receiver *receiver;
    const ff_frame *frame;
    intruder *intruders; /* with room for one more than DESCRIBED */
    size_t described;
    ff_signals rest; /* the interferers that come after those */
    ff_lora lora;
    int size_bytes, parity_bytes, symbols;
    bool quick;
    ff_time origin_ns;
    double symbols_per_ns;
    double power_mw, noise_mw, faint_mw, energy_gain;
} scene;

/* What the interferers leave in one symbol's FFT: the two highest rival peaks, as the power of a
 * whole chirp that would make them, and a floor. It stays so up to the symbol `end`. */
typedef struct spectrum {
    double rival_mw[2];
    double floor_mw;
    double change; /* the next place where anything does */
    int end;
} spectrum;

static double place_of(const scene *s, ff_time time_ns)
{
    return (double)(time_ns - s->origin_ns) * s->symbols_per_ns;
}

static bool is_rival(const scene *s, const ff_signal *signal)
{
    return ff_lora_mode_sf(signal->mode) == s->lora.sf && ff_lora_shares_channel(s->frame, signal);
}

/* Chirps of another slope spread over the bins more evenly than noise does. That counts for more
 * the slower they are, and the more bins there are. This is the share of their power that does no
 * harm, fitted to the modem. Inverted chirps of our SF sweep the bins twice in a symbol, so their
 * share lies between those of the next SFs, which sweep them 3 and 1.5 times. */
static double harmless_share(const scene *s, const ff_signal *signal)
{
    enum { LOWEST_STEP = -3, HIGHEST_STEP = 5 };
    static const double at_sf7[2][HIGHEST_STEP - LOWEST_STEP + 1] = {
        {0, 0.04, 0.08, 0, 0.13, 0.4, 0.47, 0.47, 0.47},     /* in our direction */
        {0, 0.04, 0.17, 0.24, 0.28, 0.28, 0.31, 0.38, 0.45}, /* inverted */
    };
    const int step = FF_MIN(ff_lora_mode_sf(signal->mode) - s->lora.sf, HIGHEST_STEP);
    if (step < LOWEST_STEP || !ff_lora_shares_channel(s->frame, signal))
        return 0;
    return at_sf7[signal->waveform != s->frame->waveform][step - LOWEST_STEP] +
           0.025 * (s->lora.sf - FF_LORA_MIN_SF);
}

/* Or else 0, without a branch that could not be predicted. */
static double positive(double x)
{
    return (x + fabs(x)) / 2;
}

/* A piece of chirp that fills `length` of the symbol, and misses a bin's centre by `miss` bins,
 * makes a peak of length x sinc(miss x length). The rest of its energy joins the floor. */
static inline chirp chirp_of(const intruder *rival, double length)
{
    length = positive(length);
    const double x = M_PI * rival->miss * length;
    const double height = length * (1 - x * x * (1.0 / 6 - x * x * (1.0 / 120)));
    const double peak_mw = rival->power_mw * height * height;
    return (chirp){peak_mw, rival->power_mw * length - peak_mw};
}

static inline void add_chirp(spectrum *fft, chirp added)
{
    const double lesser_mw = FF_MIN(fft->rival_mw[0], added.peak_mw);
    fft->floor_mw += added.floor_mw;
    fft->rival_mw[1] = FF_MAX(fft->rival_mw[1], lesser_mw);
    fft->rival_mw[0] = FF_MAX(fft->rival_mw[0], added.peak_mw);
}

static void describe(const scene *s, const ff_signal *signal, intruder *it)
{
    it->repeats_end = INFINITY; /* unless it is a rival */
    it->start = place_of(s, signal->start_ns);
    it->end = place_of(s, signal->end_ns);
    it->rival = is_rival(s, signal);
    it->inverted = signal->waveform != s->frame->waveform;
    it->power_mw = it->rival ? signal->power_mw : signal->power_mw * signal->share;
    it->harmless = it->rival && !it->inverted ? 0 : harmless_share(s, signal);
    if (!it->rival)
        return;
    const ff_lora rival = ff_lora_from_mode(signal->mode, signal->bandwidth_hz);
    const double blocks_start = place_of(s, signal->start_ns + ff_lora_preamble_ns(rival));
    it->downs_end = blocks_start - ff_lora_fine_sync_symbols(rival);
    it->repeats_end = it->downs_end - FF_LORA_SYNC_QUARTERS / 4.0;
    it->boundary = blocks_start - floor(blocks_start);
    const double chips = it->boundary * (1 << s->lora.sf);
    it->miss = chips - (int)(chips + 0.5);
    it->pieces[0] = chirp_of(it, it->boundary);
    it->pieces[1] = chirp_of(it, 1 - it->boundary);
}

static void describe_all(scene *s)
{
    const ff_frame *frame = s->frame;
    const double floor_mw =
        FF_MAX(s->noise_mw, s->power_mw * s->energy_gain / FF_LORA_CLEAN_ENERGY);
    double faint_mw_ns = 0;
    for (; s->rest.count > 0 && s->described < DESCRIBED; s->rest.items++, s->rest.count--) {
        const ff_signal *signal = s->rest.items;
        if (signal->power_mw * signal->share < FAINT * floor_mw && !is_rival(s, signal))
            faint_mw_ns += ff_energy_within_mw_ns(frame, signal);
        else
            describe(s, signal, &s->intruders[s->described++]);
    }
    s->faint_mw = faint_mw_ns / (double)frame->duration_ns;
}

static inline void note_change(spectrum *fft, double symbol, double place)
{
    const double ahead = place > symbol ? place : fft->change;
    fft->change = FF_MIN(fft->change, ahead);
}

/* A frame of our SF is on the air from `from` to `to` within this symbol. Its preamble repeats one
 * chirp and so makes one peak. After that, two different chirps share each of our symbols. Of an
 * inverted frame only the down-chirps rise as ours do, and they too make one peak. Returns the
 * power of the chirps that fall, which it leaves to the caller. */
static inline double add_rival(spectrum *fft, const intruder *rival, double symbol, double from,
                               double to)
{
    if (rival->inverted) {
        /* Carriers are never a whole number of bins apart, which costs that peak about 0.7 dB. */
        const double downs_start = rival->repeats_end + 2, coherence = 0.92;
        const double rising =
            coherence *
            FF_MAX(FF_MIN(to, rival->downs_end - symbol) - FF_MAX(from, downs_start - symbol), 0);
        note_change(fft, symbol, downs_start);
        note_change(fft, symbol, rival->downs_end);
        add_chirp(fft, chirp_of(rival, rising));
        return rival->power_mw * (to - from - rising);
    }
    if (symbol + 1 <= rival->repeats_end) {
        fft->change = FF_MIN(fft->change, rival->repeats_end);
        add_chirp(fft, chirp_of(rival, to - from));
    } else {
        add_chirp(fft, chirp_of(rival, FF_MIN(to, rival->boundary) - from));
        add_chirp(fft, chirp_of(rival, to - FF_MAX(from, rival->boundary)));
    }
    return 0;
}

static bool fills_with_blocks(const intruder *it, double symbol)
{
    return !it->inverted && symbol + 1 > it->repeats_end && symbol >= it->start &&
           symbol + 1 <= it->end;
}

static spectrum spectrum_at(const scene *s, int symbol)
{
    spectrum fft = {.floor_mw = s->noise_mw + s->faint_mw, .change = s->symbols};
    double harmless_mw2 = 0;
    for (size_t i = 0; i < s->described + s->rest.count; i++) {
        if (i >= DESCRIBED)
            describe(s, &s->rest.items[i - DESCRIBED], &s->intruders[DESCRIBED]);
        const intruder *it = &s->intruders[FF_MIN(i, DESCRIBED)];
        note_change(&fft, symbol, it->start);
        if (it->start >= symbol + 1)
            break; /* and so do all that follow */
        if (it->end <= symbol)
            continue;
        fft.change = FF_MIN(fft.change, it->end);
        if (fills_with_blocks(it, symbol)) {
            add_chirp(&fft, it->pieces[0]);
            add_chirp(&fft, it->pieces[1]);
            continue;
        }
        const double from = positive(it->start - symbol), to = FF_MIN(it->end - symbol, 1);
        const double power_mw =
            it->rival ? add_rival(&fft, it, symbol, from, to) : it->power_mw * (to - from);
        fft.floor_mw += power_mw;
        harmless_mw2 = FF_MAX(harmless_mw2, power_mw * power_mw * it->harmless);
    }
    /* That holds only as far as one interferer makes the floor: a mixture is like noise. */
    fft.floor_mw -= harmless_mw2 / fft.floor_mw;
    /* A symbol within which something changes is a segment of its own. */
    fft.end = symbol + FF_MAX((int)(fft.change - symbol), 1);
    return fft;
}

/* A spectrum that is worse than any in the frame, but for a rival so strong that a higher floor
 * would help: then errors are likely under this one too. */
static spectrum worst_spectrum(const scene *s, ff_signals interferers)
{
    spectrum fft = {.floor_mw = s->noise_mw};
    for (size_t i = 0; i < interferers.count; i++) {
        const ff_signal *signal = &interferers.items[i];
        const double rival_mw = signal->power_mw * is_rival(s, signal);
        fft.floor_mw += signal->power_mw * signal->share;
        fft.rival_mw[0] = fft.rival_mw[1] = FF_MAX(fft.rival_mw[0], rival_mw);
    }
    return fft;
}

static double normal_tail(const ff_lora_receiver *receiver, double x)
{
    if (!(fabs(x) < FF_LORA_TAIL_DEVIATIONS))
        return x < 0;
    const double place = fabs(x) * FF_LORA_STEPS_PER_DEVIATION;
    const int step = (int)place;
    const float *entry = &receiver->normal_tail[step];
    const double tail = entry[0] + (place - step) * (entry[1] - entry[0]);
    return x < 0 ? 1 - tail : tail;
}

/* In units of the floor, the heights of two peaks differ by a normal variable of variance 1. */
static double replacement_rate(const scene *s, const spectrum *fft)
{
    const double energy_per_mw = s->energy_gain / fft->floor_mw;
    const double energy = s->power_mw * energy_per_mw;
    double wrong = ff_lora_symbol_error_rate(&s->receiver->errors, s->lora.sf, energy);
    for (int i = 0; i < 2 && fft->rival_mw[i] > 0; i++) {
        const double lead = sqrt(energy) - sqrt(fft->rival_mw[i] * energy_per_mw);
        wrong += (1 - wrong) * normal_tail(s->receiver, lead);
    }
    return ff_lora_replacement_rate(s->lora.sf, wrong);
}

/* One draw serves one replaced symbol: where it is, its pattern of errors, and what caused it. */
static double place_draw(uint64_t bits)
{
    return ((double)(uint32_t)(bits >> 32) + 0.5) * 0x1p-32;
}

static double cause_draw(uint64_t bits)
{
    return (double)(uint32_t)(bits >> 12 & 0xfffff) * 0x1p-20;
}

static uint16_t pattern_draw(uint64_t bits)
{
    return bits & 0xfff;
}

/* Each symbol uses up some of a random stock of luck, and the one that exhausts it is replaced, so
 * the cost follows the errors and not the symbols. They are drawn a few at a time, which lets the
 * logarithms overlap. */
enum { DRAWS = 4 };

typedef struct draws {
    ff_random random;
    uint64_t bits[DRAWS];
    double luck[DRAWS];
} draws;

/* Fills in the bits from an even place on, and the luck of all. */
static inline void draw_from(draws *self, size_t first)
{
    ff_random_fill(&self->random, self->bits + first, DRAWS - first);
#pragma GCC unroll 4
    for (size_t i = 0; i < DRAWS; i++)
        self->luck[i] = -ff_log2(1 - place_draw(self->bits[i]));
}

/* Decodes the frame with only those of its errors that a rate of `ceiling` accounts for. `*highest`
 * becomes the least ceiling that would leave none of them out. */
static void decode(const scene *s, double ceiling, draws dealt, double *highest,
                   ff_lora_decoder *decoder)
{
    *decoder = ff_lora_decoder_start(s->lora, s->size_bytes);
    size_t next = 0;
    double luck = dealt.luck[0];
    for (int symbol = -FF_LORA_LOCK_SYMBOLS; symbol < s->symbols;) {
        const spectrum fft = spectrum_at(s, symbol);
        const double rate = replacement_rate(s, &fft);
        const double hazard = rate > 0 ? -ff_log2(1 - rate) : 0, spacing = 1 / hazard;
        while (luck < hazard * (fft.end - symbol)) {
            symbol = FF_MIN(symbol + (int)(luck * spacing), fft.end - 1);
            const double cause = cause_draw(dealt.bits[next]) * rate;
            *highest = FF_MAX(*highest, cause);
            if (cause < ceiling &&
                !ff_lora_decoder_spoil(decoder, symbol, pattern_draw(dealt.bits[next])))
                return;
            if (s->quick && ff_lora_decoder_has_failed(decoder, s->parity_bytes))
                return;
            symbol++;
            if (++next == DRAWS)
                draw_from(&dealt, next = 0);
            luck = dealt.luck[next];
        }
        luck -= hazard * (fft.end - symbol);
        symbol = fft.end;
    }
}

ff_lora_verdict ff_lora_decide_symbols(const ff_lora_receiver *receiver, const ff_lora_trial *trial,
                                       double snr_db)
{
    const ff_frame *frame = trial->reception->frame;
    const ff_lora lora = ff_lora_from_mode(frame->mode, frame->bandwidth_hz);
    intruder intruders[DESCRIBED + 1];
    scene s = {
        .receiver = receiver,
        .frame = frame,
        .intruders = intruders,
        .described = 0,
        .rest = trial->interferers,
        .lora = lora,
        .size_bytes = trial->size_bytes,
        .parity_bytes = trial->parity_bytes,
        .symbols = ff_lora_symbols(lora, trial->size_bytes),
        .quick = trial->quick,
        .origin_ns = frame->start_ns + ff_lora_preamble_ns(lora),
        .symbols_per_ns = 1 / (double)ff_lora_symbol_ns(lora),
        .power_mw = ff_from_db(trial->reception->rssi_dbm),
        .noise_mw = ff_lora_noise_mw(receiver, frame->bandwidth_hz),
        .energy_gain = receiver->energy_gain[lora.sf - FF_LORA_LOWEST_SF],
    };
    draws dealt = {.random = *trial->random};
    ff_random_fill(&dealt.random, dealt.bits, 2);
    const spectrum worst = worst_spectrum(&s, trial->interferers);
    if (place_draw(dealt.bits[0]) >=
        replacement_rate(&s, &worst) * (FF_LORA_LOCK_SYMBOLS + s.symbols))
        return (ff_lora_verdict){FF_RECEIVED, .header_ok = true, .crc_ok = true, .snr_db = snr_db};

    draw_from(&dealt, 2);
    describe_all(&s);
    double highest = 0;
    ff_lora_decoder decoder;
    decode(&s, 1, dealt, &highest, &decoder);
    ff_lora_verdict verdict = ff_lora_decoder_finish(&decoder, s.parity_bytes);
    verdict.snr_db = snr_db;
    if (verdict.outcome == FF_RECEIVED || trial->interferers.count == 0)
        return verdict;

    /* Interference is to blame if the same draws, less the errors that it added, would pass. */
    const double quiet = replacement_rate(&s, &(spectrum){.floor_mw = s.noise_mw});
    if (highest < quiet)
        return verdict;
    s.quick = true;
    if (quiet > 0)
        decode(&s, quiet, dealt, &highest, &decoder);
    if (quiet == 0 || ff_lora_decoder_finish(&decoder, s.parity_bytes).outcome == FF_RECEIVED)
        verdict.outcome = FF_INTERFERENCE;
    return verdict;
}
