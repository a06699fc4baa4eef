#include "modem/dofdm/bank.h"

enum { HOPS_PER_BIT = 16 };

static double bit_samples(const ff_dofdm_channel *channel, double bins)
{
    return bins * channel->spacing_hz * channel->spreading / channel->width_hz;
}

size_t ff_dofdm_bank_bins(const ff_dofdm_channel *channel)
{
    const double for_band = channel->tuning.sample_rate_hz / channel->spacing_hz;
    return (size_t)ceil(fmax(for_band, (HOPS_PER_BIT - 1) / bit_samples(channel, 1)));
}

bool ff_dofdm_bank_init(ff_dofdm_bank *bank, const ff_dofdm_channel *channel, ff_arena *arena)
{
    const size_t bins = ff_dofdm_bank_bins(channel);
    const double bit = bit_samples(channel, (double)bins);
    const size_t window = (size_t)lround(bit), hop = (size_t)lround(bit / HOPS_PER_BIT);
    *bank = (ff_dofdm_bank){
        .bins = bins,
        .subcarriers = channel->subcarriers,
        .window = window,
        .hop = hop,
        .due = hop,
        .bit_hops = bit / (double)hop,
        .ring_size = ff_round_up(window, bins),
    };
    bank->oldest = bank->ring_size - window;
    bank->ring = ff_arena_alloc(arena, bank->ring_size, sizeof(ff_iq));
    bank->means = ff_arena_alloc(arena, FF_DOFDM_BANK_DEPTH * bank->subcarriers, sizeof(ff_iq));
    return bank->ring && bank->means && ff_fft_init(&bank->fft, bins, FFTW_FORWARD);
}

/* Every subcarrier repeats after `bins` samples, so the window folds into one short FFT. A sample's
 * place depends only on its number, which keeps phases continuous from hop to hop. */
static void transform(ff_dofdm_bank *bank)
{
    for (size_t i = 0; i < bank->bins; i++) {
        ff_iq sum = 0;
        for (size_t at = i; at < bank->ring_size; at += bank->bins)
            sum += bank->ring[at];
        bank->fft.input[i] = sum;
    }
    const ff_iq *spectrum = ff_fft_run(&bank->fft);

    ff_iq *means = bank->means + (size_t)++bank->hops % FF_DOFDM_BANK_DEPTH * bank->subcarriers;
    const size_t below = bank->subcarriers / 2;
    const float scale = 1 / (float)bank->window;
    for (size_t k = 0; k < bank->subcarriers; k++)
        means[k] = scale * spectrum[k < below ? bank->bins + k - below : k - below];
}

size_t ff_dofdm_bank_take(ff_dofdm_bank *bank, const ff_iq *samples, size_t count)
{
    count = FF_MIN(count, bank->due);
    for (size_t i = 0; i < count; i++) {
        bank->ring[bank->oldest] = 0;
        bank->ring[bank->next] = samples[i];
        bank->oldest = bank->oldest + 1 < bank->ring_size ? bank->oldest + 1 : 0;
        bank->next = bank->next + 1 < bank->ring_size ? bank->next + 1 : 0;
    }
    bank->due -= count;
    if (bank->due == 0) {
        transform(bank);
        bank->due = bank->hop;
    }
    return count;
}
