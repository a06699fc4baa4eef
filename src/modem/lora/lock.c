/* A carrier that is a bin too high makes up-chirps seem a chip early, and down-chirps a chip late.
 * So the preamble gives the carrier's fraction of a bin, by how its phase moves from chirp to
 * chirp, and the down-chirps give the whole bins. */
#include "modem/iq.h"
#include "modem/lora.h"
#include "modem/lora/scan.h"
#include "modem/lora/tracker.h"

#include <stdlib.h>

enum {
    WINDOWS = FF_LORA_SCAN_WINDOWS,
    REACH = 5, /* half chips on each side of where the search saw the peak */
    NEAR_LAGS = 2 * REACH + 1,
    FIRST_PLACE = WINDOWS - 1, /* the windows in which the first down-chirp may lie */
    LAST_PLACE = WINDOWS + FF_LORA_SCAN_WAIT - 3,
    PREAMBLE_CHIRPS = 4, /* on which the tracker settles */
};

/* Chips send a sync nibble as -8 to 7 steps, but gr-lora_sdr and Farfield up to 0.3.0 as 0 to 15.
 * No shift stands for two nibbles, so both are heard. */
enum { MIN_SYNC_STEPS = -8, MAX_SYNC_STEPS = 15 };

/* Where up-chirps seem to begin, once `carrier_bins` has been taken out. */
typedef struct grid {
    double start, period, carrier_bins;
} grid;

typedef struct down_chirps {
    int place, lag;
    float score;
} down_chirps;

/* The lag, in half chips, at which the sum of some windows' power is highest. */
static double peak_of(ff_iq (*near)[NEAR_LAGS], int windows)
{
    double power[NEAR_LAGS] = {0};
    for (int w = 0; w < windows; w++)
        for (int i = 0; i < NEAR_LAGS; i++)
            power[i] += ff_iq_power(near[w][i]);
    int top = 1;
    for (int i = 2; i < NEAR_LAGS - 1; i++)
        if (power[i] > power[top])
            top = i;
    return top - REACH + ff_iq_peak_shift(power[top - 1], power[top], power[top + 1]);
}

static grid fit_preamble(ff_lora_chirps *c, double start)
{
    ff_iq near[WINDOWS][NEAR_LAGS];
    for (int w = 0; w < WINDOWS; w++) {
        ff_lora_chirps_read(c, start + w * c->chips, 0);
        const ff_iq *likeness = ff_lora_chirps_correlate(c, false);
        for (int i = 0; i < NEAR_LAGS; i++)
            near[w][i] = likeness[(i - REACH) & (2 * c->chips - 1)];
    }
    const double peak = peak_of(near, WINDOWS);
    const long top = lrint(peak) + REACH;
    ff_iq turn = 0;
    for (int w = 1; w < WINDOWS; w++)
        turn += ff_iq_times(near[w][top], conjf(near[w - 1][top]));
    const double carrier_bins = ff_iq_turns(turn);

    /* Drift shows between the two halves, but only a long symbol's stands out from the noise. */
    const double seen = (peak_of(near + WINDOWS / 2, WINDOWS / 2) - peak_of(near, WINDOWS / 2));
    const double expected = FF_LORA_CLOCK_DEVIATION * c->chips, noise = 0.03;
    const double drift = seen / WINDOWS / (1 + noise * noise / (expected * expected));
    return (grid){start + peak / 2 + carrier_bins - drift * (WINDOWS - 1) / 2, c->chips + drift,
                  carrier_bins};
}

/* The evidence that a window is a chirp of the preamble, or a sync symbol. */
typedef struct up_chirp {
    float preamble, sync;
} up_chirp;

static up_chirp weigh_up_chirp(ff_lora_chirps *c)
{
    const ff_iq *likeness = ff_lora_chirps_correlate(c, false);
    float most = 0;
    for (int steps = MIN_SYNC_STEPS; steps <= MAX_SYNC_STEPS; steps++) {
        const int lag = 2 * ff_lora_sync_shift(-steps, c->chips);
        if (steps != 0)
            most = fmaxf(most, ff_iq_power(likeness[lag]));
    }
    return (up_chirp){ff_lora_evidence(ff_iq_power(likeness[0])), ff_lora_evidence(most)};
}

/* The evidence for a down-chirp that fills the window, at each lag. Every chirp of an inverted
 * frame falls too, and leaves a peak at one lag in both windows that it straddles. But it is in
 * only one half of one of them, and then the halves' difference has as high a peak as their sum. */
static void weigh_down_chirps(ff_lora_chirps *c, float *evidence)
{
    const float noise_height = 2, distrust = 1.25f;
    const int lags = 2 * c->chips;
    const ff_iq *likeness = ff_lora_chirps_correlate(c, true);
    float most = 0;
    for (int lag = 0; lag < lags; lag++) {
        evidence[lag] = ff_iq_power(likeness[lag]);
        most = FF_MAX(most, evidence[lag]);
    }
    if (most > logf((float)lags) + 3) { /* higher than noise goes */
        for (int n = 0; n < c->chips / 2; n++)
            c->window[n] = -c->window[n];
        likeness = ff_lora_chirps_correlate(c, true);
        for (int lag = 0; lag < lags; lag++) {
            const float uneven = FF_MAX(sqrtf(ff_iq_power(likeness[lag])) - noise_height, 0);
            const float height = FF_MAX(sqrtf(evidence[lag]) - distrust * uneven, 0);
            evidence[lag] = height * height;
        }
    }
    /* Whole bins put the peak on every fourth lag, unless the timing has drifted. */
    static const float trust[] = {1, 0.9f, 0.7f, 0.9f};
    for (int lag = 0; lag < lags; lag++)
        evidence[lag] = ff_lora_evidence(evidence[lag]) * trust[lag % 4];
}

/* Two windows with a down-chirp at one lag, after the preamble's last and two sync symbols. */
static down_chirps find_down_chirps(ff_lora_chirps *c, grid g)
{
    const float noise_evidence = 3;
    float downs[3][2 << FF_LORA_MAX_SF];
    up_chirp ups[LAST_PLACE + 2] = {0};
    down_chirps best = {0};
    for (int w = FIRST_PLACE - 3; w <= LAST_PLACE + 1; w++) {
        ff_lora_chirps_read(c, g.start + w * g.period, g.carrier_bins);
        if (w < LAST_PLACE)
            ups[w] = weigh_up_chirp(c);
        if (w >= FIRST_PLACE - 1)
            weigh_down_chirps(c, downs[w % 3]);
        if (w <= FIRST_PLACE)
            continue;
        const float before = ups[w - 4].preamble + ups[w - 3].sync + ups[w - 2].sync;
        const float *earlier = downs[(w - 2) % 3], *first = downs[(w - 1) % 3],
                    *second = downs[w % 3];
        for (int lag = 0; lag < 2 * c->chips; lag++) {
            /* The two must be alike, and not the end of an inverted frame's preamble. */
            const float score = before + first[lag] + second[lag] -
                                0.7f * fabsf(first[lag] - second[lag]) -
                                2 * FF_MAX(earlier[lag] - noise_evidence, 0);
            if (score > best.score)
                best = (down_chirps){w - 1, lag, score};
        }
    }
    return best;
}

/* Another nibble must be three times as strong as the expected one to be believed. SF5 and SF6 have
 * room for only 4 and 8 steps, so there a shift that fits the expected nibble is taken for that. */
static int sync_steps(ff_lora_chirps *c, int expected_nibble)
{
    const ff_iq *spectrum = ff_lora_chirps_spectrum(c);
    const int told = FF_MIN(c->chips / 8, 16) - 1; /* the bits of a nibble that a shift tells */
    int best = expected_nibble;
    float most = 0;
    for (int steps = MIN_SYNC_STEPS; steps <= MAX_SYNC_STEPS; steps++) {
        const float weight = ((steps ^ expected_nibble) & told) == 0 ? 3 : 1;
        const float power = weight * ff_iq_power(spectrum[ff_lora_sync_shift(steps, c->chips)]);
        if (power > most) {
            most = power;
            best = told == 15 ? steps : weight > 1 ? expected_nibble : steps & told;
        }
    }
    return best;
}

/* Follows the frame from late in its preamble to its first block. The strength stays 0 unless
 * preamble, sync symbols and down-chirps are all alike in power. */
static ff_lora_lock try_lock(ff_lora_chirps *c, ff_lora lora, grid g, int place, int whole_bins,
                             uint8_t expected_sync_word)
{
    enum { PREAMBLE, SYNC, DOWN, CHIRPS = PREAMBLE_CHIRPS + 4 };
    const double start = g.start + (place - 2 - PREAMBLE_CHIRPS) * g.period + whole_bins;
    ff_lora_lock lock = {.tracker = ff_lora_tracker_start(lora, start, g.period - c->chips,
                                                          g.carrier_bins + whole_bins)};
    double power[3] = {0}, strength = 0, down_strength = 0, mean_power = 0, mean_amplitude = 0;
    for (int i = -PREAMBLE_CHIRPS; i < 4; i++) {
        const int part = i < 0 ? PREAMBLE : i < 2 ? SYNC : DOWN;
        int shift = part == DOWN ? FF_LORA_DOWN_CHIRP : 0;
        ff_lora_tracker_read(&lock.tracker, c);
        if (part == SYNC) {
            const int steps = sync_steps(c, expected_sync_word >> (4 - 4 * i) & 15);
            lock.sync_word = (uint8_t)(lock.sync_word << 4 | (steps & 15));
            shift = ff_lora_sync_shift(steps, c->chips);
        }
        const ff_lora_peak peak = ff_lora_tracker_follow(&lock.tracker, c, shift);
        power[part] += peak.power / (part == PREAMBLE ? PREAMBLE_CHIRPS : 2);
        strength += peak.strength / CHIRPS;
        down_strength += part == DOWN ? peak.strength / 2 : 0;
        mean_power += peak.power / CHIRPS;
        mean_amplitude += sqrt(peak.power) / CHIRPS;
    }
    lock.tracker.state[FF_LORA_START] += (c->chips + lock.tracker.state[FF_LORA_START_RATE]) *
                                         (0.25 + ff_lora_fine_sync_symbols(lora));

    /* A burst of interference may raise one part, so the measure is the middle one. */
    const double low = fmin(power[PREAMBLE], power[SYNC]),
                 high = fmax(power[PREAMBLE], power[SYNC]);
    const double middle = ff_clamp(power[DOWN], low, high);
    /* Data passes that test too, when a few of its chirps happen to fit and carry the mean. But it
     * is uneven, and no rising chirp is much like a falling one. */
    if (fmin(low, power[DOWN]) > middle / 5 &&
        mean_amplitude * mean_amplitude > 0.85 * mean_power && down_strength > 4.5)
        lock.strength = strength;
    return lock;
}

bool ff_lora_lock_on(ff_lora_lock *lock, ff_lora_chirps *c, ff_lora lora, double start,
                     uint8_t expected_sync_word)
{
    const grid g = fit_preamble(c, start);
    const down_chirps down = find_down_chirps(c, g);
    const int whole_bins =
        (int)lrint((down.lag < c->chips ? down.lag : down.lag - 2 * c->chips) / 4.0);
    *lock = try_lock(c, lora, g, down.place, whole_bins, expected_sync_word);

    /* Offsets that are half the bandwidth apart put the down-chirps at the same lag. */
    const int alias_bins = whole_bins + (whole_bins > 0 ? -c->chips : c->chips) / 2;
    if (3 * abs(alias_bins) < c->chips) {
        const ff_lora_lock alias = try_lock(c, lora, g, down.place, alias_bins, expected_sync_word);
        if (alias.strength > lock->strength)
            *lock = alias;
    }
    /* A weaker chirp is lost among the noise's own peaks, of which the highest is about ln N. */
    return lock->strength > log(c->chips) + 2.5;
}
