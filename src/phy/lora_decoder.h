/* Follows wrong chirps through lock, interleaver, Hamming code and header to wrong bytes. The codes
 * are linear, so only the errors matter and not what was sent. */
#ifndef FF_PHY_LORA_DECODER_H
#define FF_PHY_LORA_DECODER_H

#include "phy/lora_receiver.h"

typedef struct ff_lora_decoder {
    ff_lora lora;
    int size_bytes;
    int lock_errors;

    /* The block in hand. Its first nibble is counted from the start of the payload. */
    int first_symbol, coding_rate, first_nibble, nibbles;
    uint16_t errors[FF_LORA_FIRST_BLOCK];

    int last_wrong_byte;
    ff_lora_verdict verdict;
} ff_lora_decoder;

static inline ff_lora_decoder ff_lora_decoder_start(ff_lora lora, int size_bytes)
{
    return (ff_lora_decoder){
        .lora = lora,
        .size_bytes = size_bytes,
        .coding_rate = FF_LORA_FIRST_BLOCK - 4,
        .first_nibble = -ff_lora_header_nibbles(lora),
        .nibbles = ff_lora_first_block_nibbles(lora),
        .last_wrong_byte = -1,
        .verdict = FF_LORA_FLAWLESS,
    };
}

/* Symbols come in rising order, from -FF_LORA_LOCK_SYMBOLS. The interleaver gives each codeword of
 * a block one bit of each symbol: bit n of `pattern` says whether codeword n's is wrong. False once
 * the lock or the header is lost. */
bool ff_lora_decoder_spoil(ff_lora_decoder *decoder, int symbol, uint16_t pattern);

/* Whether the blocks that are over have lost the frame. */
static inline bool ff_lora_decoder_has_failed(const ff_lora_decoder *decoder, int parity_bytes)
{
    return parity_bytes ? decoder->verdict.wrong_bytes > parity_bytes / 2
                        : !decoder->verdict.crc_ok;
}

/* Leaves `snr_db` at 0, and calls any failure FF_UNDER_SENSITIVITY. */
ff_lora_verdict ff_lora_decoder_finish(ff_lora_decoder *decoder, int parity_bytes);

#endif
