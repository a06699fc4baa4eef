#include "modem/dofdm/search.h"

enum {
    BITS = FF_DOFDM_SYNC_BITS,
    STEPS_PER_BIT = 3,
    FREQUENCIES = 4 * BITS,
};

/* The share of a subcarrier's power that must look like the sync word, at each of three stages. A
 * frame that is barely stronger than its rival has a half. */
static const float hint_share = 0.35f, rough_share = 0.3f, fine_share = 0.42f;

static bool sync_bit(int bit)
{
    return FF_DOFDM_SYNC_WORD >> (BITS - 1 - bit) & 1;
}

bool ff_dofdm_search_init(ff_dofdm_search *s, const ff_dofdm_bank *bank,
                          ff_dofdm_modulation modulation, ff_arena *arena)
{
    *s = (ff_dofdm_search){.bank = bank, .modulation = modulation};
    for (int bit = 0; bit < BITS; bit++) {
        s->levels[bit] = ff_dofdm_level(modulation, sync_bit(bit));
        const float sign = modulation == FF_DOFDM_ASK ? ff_dofdm_level(FF_DOFDM_BPSK, sync_bit(bit))
                           : bit > 0                  ? s->levels[bit] * s->levels[bit - 1]
                                                      : 0;
        s->weights[bit] = s->weights[BITS + bit] = (ff_dofdm_clue){sign, sign, 1};
    }
    s->clues = ff_arena_alloc(arena, bank->subcarriers * STEPS_PER_BIT * BITS, sizeof *s->clues);
    return s->clues && ff_fft_init(&s->fft, FREQUENCIES, FFTW_FORWARD);
}

static double time_of_step(const ff_dofdm_search *s)
{
    return (double)s->step * (s->bank->bit_hops / STEPS_PER_BIT);
}

bool ff_dofdm_search_ready(const ff_dofdm_search *s)
{
    return time_of_step(s) + s->bank->bit_hops <= (double)s->bank->hops;
}

/* The quick first stage: BPSK by its changes of sign, and ASK by its power. */
static bool hints(ff_dofdm_search *s, size_t subcarrier, double time)
{
    const ff_iq now = ff_dofdm_bank_at(s->bank, subcarrier, time);
    const ff_iq before = s->modulation == FF_DOFDM_ASK
                             ? now
                             : ff_dofdm_bank_at(s->bank, subcarrier, time - s->bank->bit_hops);
    const ff_iq change = ff_iq_times(now, conjf(before));
    const size_t step = (size_t)s->step, newest = step / STEPS_PER_BIT % BITS;
    ff_dofdm_clue *ring =
        s->clues + (step % STEPS_PER_BIT * s->bank->subcarriers + subcarrier) * BITS;
    ring[newest] = (ff_dofdm_clue){crealf(change), cimagf(change), ff_iq_power(now)};

    const ff_dofdm_clue *weights = s->weights + (BITS - 1 - newest);
    ff_dofdm_clue sum = {0};
    for (int i = 0; i < BITS; i += 4)
        sum += (ring[i] * weights[i] + ring[i + 1] * weights[i + 1]) +
               (ring[i + 2] * weights[i + 2] + ring[i + 3] * weights[i + 3]);
    const double match = (double)sum[0] * sum[0] + (double)sum[1] * sum[1];
    return match > (double)sum[2] * sum[2] * hint_share * hint_share;
}

static ff_iq bit_of(const ff_dofdm_search *s, size_t subcarrier, double end, int bit)
{
    return ff_dofdm_bank_at(s->bank, subcarrier, end - (BITS - 1 - bit) * s->bank->bit_hops);
}

/* Without its keying the sync word is a tone. Returns the tone's share of the power. */
static float fit_carrier(ff_dofdm_search *s, size_t subcarrier, ff_dofdm_lock *lock)
{
    float power = 0, most = 0;
    for (int bit = 0; bit < BITS; bit++) {
        const ff_iq mean = bit_of(s, subcarrier, lock->time, bit);
        s->fft.input[bit] = mean * s->levels[bit] / BITS;
        power += ff_iq_power(mean) / BITS;
    }
    const ff_iq *spectrum = ff_fft_run(&s->fft);
    int top = 0;
    for (int i = 0; i < FREQUENCIES; i++) {
        if (ff_iq_power(spectrum[i]) > most) {
            most = ff_iq_power(spectrum[i]);
            top = i;
        }
    }
    const double place =
        top + ff_iq_peak_shift(ff_iq_power(spectrum[(top + FREQUENCIES - 1) % FREQUENCIES]), most,
                               ff_iq_power(spectrum[(top + 1) % FREQUENCIES]));
    lock->turns_per_bit = place / FREQUENCIES - (2 * place > FREQUENCIES);
    lock->noise = power;
    return power > 1e-30f ? most / power : 0;
}

/* Moves to the hop nearby at which that tone is strongest. */
static void fit_time(const ff_dofdm_search *s, size_t subcarrier, ff_dofdm_lock *lock)
{
    ff_iq expected[BITS];
    for (int bit = 0; bit < BITS; bit++)
        expected[bit] = s->levels[bit];
    ff_iq_rotate(expected, BITS, 0, -lock->turns_per_bit);
    const double middle = round(lock->time);
    const int reach = (int)(s->bank->bit_hops / 2);
    float most = 0;
    for (int shift = -reach; shift <= reach; shift++) {
        ff_iq sum = 0;
        for (int bit = 0; bit < BITS; bit++)
            sum += ff_iq_times(bit_of(s, subcarrier, middle + shift, bit), expected[bit]);
        if (ff_iq_power(sum) > most) {
            most = ff_iq_power(sum);
            lock->time = middle + shift;
        }
    }
}

/* Sets the phase and the levels, and returns how many of the sync word's bits are then wrong. */
static int fit_levels(const ff_dofdm_search *s, size_t subcarrier, ff_dofdm_lock *lock)
{
    ff_iq means[BITS], gain = 0;
    for (int bit = 0; bit < BITS; bit++)
        means[bit] = bit_of(s, subcarrier, lock->time, bit);
    ff_iq_rotate(means, BITS, (BITS - 1) * lock->turns_per_bit, -lock->turns_per_bit);
    for (int bit = 0; bit < BITS; bit++)
        gain += means[bit] * s->levels[bit] / BITS;
    lock->turns = ff_iq_turns(gain);
    lock->amplitude = cabsf(gain);
    lock->noise = fmaxf(lock->noise - ff_iq_power(gain), 0);

    const ff_iq back = ff_iq_phasor(-lock->turns);
    int wrong = 0;
    for (int bit = 0; bit < BITS; bit++)
        wrong +=
            ff_dofdm_decide(s->modulation, lock, ff_iq_times(means[bit], back)) != sync_bit(bit);
    return wrong;
}

bool ff_dofdm_search_on(ff_dofdm_search *s, size_t subcarrier, ff_dofdm_lock *lock)
{
    lock->time = time_of_step(s);
    if (!hints(s, subcarrier, lock->time) || fit_carrier(s, subcarrier, lock) < rough_share)
        return false;
    fit_time(s, subcarrier, lock);
    if (fit_carrier(s, subcarrier, lock) < fine_share)
        return false;
    const int wrong = fit_levels(s, subcarrier, lock);
    return wrong <= (ff_dofdm_lock_is_sure(lock) ? 1 : 0);
}
