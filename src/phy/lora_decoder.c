#include "phy/lora_decoder.h"

/* Corrects the four data bits of all the block's codewords at once. Rates 4/5 and 4/6 can only
 * detect, and 4/8 leaves a codeword alone if it has an even number of errors. */
static void correct(uint16_t *e, int coding_rate)
{
    if (coding_rate < 3)
        return;
    const int a = e[0] ^ e[1] ^ e[2] ^ e[4];
    const int b = e[1] ^ e[2] ^ e[3] ^ e[5];
    const int c = e[0] ^ e[1] ^ e[3] ^ e[6];
    const int odd = coding_rate == 3 ? ~0 : a ^ e[3] ^ e[5] ^ e[6] ^ e[7];
    e[0] ^= (uint16_t)(odd & a & ~b & c);
    e[1] ^= (uint16_t)(odd & a & b & c);
    e[2] ^= (uint16_t)(odd & a & b & ~c);
    e[3] ^= (uint16_t)(odd & ~a & b & c);
}

/* The block's codewords that come before nibble `end` of the payload. */
static unsigned codewords_before(const ff_lora_decoder *d, int end)
{
    const int count = FF_MAX(end - d->first_nibble, 0);
    return (1u << FF_MIN(count, d->nibbles)) - 1;
}

static void count_payload_errors(ff_lora_decoder *d, unsigned wrong_codewords)
{
    uint64_t bits = 0;
    for (int i = 0; i < 4; i++)
        bits = bits << 16 | (d->errors[i] & wrong_codewords);
    d->verdict.wrong_bits += (uint16_t)__builtin_popcountll(bits);

    /* Bit 2n stands for the nth byte that the block touches. The first may be counted already. */
    const int lead = d->first_nibble & 1, first_byte = (d->first_nibble - lead) / 2;
    const unsigned nibbles = wrong_codewords << lead, bytes = (nibbles | nibbles >> 1) & 0x5555;
    const bool counted = (bytes & 1) && first_byte == d->last_wrong_byte;
    d->verdict.wrong_bytes += (uint16_t)(__builtin_popcount(bytes) - counted);
    d->last_wrong_byte = first_byte + (31 - __builtin_clz(bytes)) / 2;
}

static void close_block(ff_lora_decoder *d)
{
    correct(d->errors, d->coding_rate);
    const unsigned wrong = d->errors[0] | d->errors[1] | d->errors[2] | d->errors[3];
    if (wrong) {
        const unsigned in_payload = wrong & codewords_before(d, 2 * d->size_bytes);
        if (wrong & codewords_before(d, 0))
            d->verdict.header_ok = false;
        else if (in_payload)
            count_payload_errors(d, in_payload);
        if (wrong & codewords_before(d, ff_lora_body_nibbles(d->lora, d->size_bytes)))
            d->verdict.crc_ok = false;
    }
    memset(d->errors, 0, sizeof d->errors);
}

bool ff_lora_decoder_spoil(ff_lora_decoder *decoder, int symbol, uint16_t pattern)
{
    if (symbol < 0) {
        decoder->verdict.header_ok = ++decoder->lock_errors <= FF_LORA_LOCK_ERRORS;
        return decoder->verdict.header_ok;
    }
    if (symbol >= decoder->first_symbol + 4 + decoder->coding_rate) {
        close_block(decoder);
        do {
            decoder->first_symbol += 4 + decoder->coding_rate;
            decoder->first_nibble += decoder->nibbles;
            decoder->coding_rate = decoder->lora.coding_rate;
            decoder->nibbles = ff_lora_block_nibbles(decoder->lora);
        } while (symbol >= decoder->first_symbol + 4 + decoder->coding_rate);
    }
    decoder->errors[symbol - decoder->first_symbol] = pattern;
    return decoder->verdict.header_ok;
}

ff_lora_verdict ff_lora_decoder_finish(ff_lora_decoder *decoder, int parity_bytes)
{
    close_block(decoder);
    ff_lora_verdict verdict = decoder->verdict;
    if (!verdict.header_ok)
        return (ff_lora_verdict){.outcome = FF_UNDER_SENSITIVITY};
    if (ff_lora_decoder_has_failed(decoder, parity_bytes))
        verdict.outcome = FF_UNDER_SENSITIVITY;
    return verdict;
}
