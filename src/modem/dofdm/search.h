/* Finds sync words on every subcarrier, and from each a frame's timing, carrier and level. */
#ifndef FF_MODEM_DOFDM_SEARCH_H
#define FF_MODEM_DOFDM_SEARCH_H

#include "modem/dofdm/bank.h"
#include "modem/iq.h"

typedef struct ff_dofdm_lock {
    double time;                 /* in hops, of the end of the latest bit */
    double turns, turns_per_bit; /* the carrier's phase in that bit, and its rate */
    float amplitude, noise;      /* `noise` is the power of all else */
} ff_dofdm_lock;

/* Whether the sync word stood so far above all else that it cannot have been chance. */
static inline bool ff_dofdm_lock_is_sure(const ff_dofdm_lock *lock)
{
    return lock->amplitude * lock->amplitude > 2 * lock->noise;
}

/* A bit, from its mean with the carrier's phase taken out. ASK goes by the envelope alone: the
 * threshold is half that of a one, and noise raises it. */
static inline bool ff_dofdm_decide(ff_dofdm_modulation modulation, const ff_dofdm_lock *lock,
                                   ff_iq mean)
{
    if (modulation == FF_DOFDM_BPSK)
        return crealf(mean) > 0;
    return ff_iq_power(mean) > lock->amplitude * lock->amplitude / 2 + lock->noise;
}

/* What a bit says of the sync word, whatever the carrier's phase (I and Q), and the bit's power. */
typedef float ff_dofdm_clue __attribute__((vector_size(16)));

typedef struct ff_dofdm_search {
    const ff_dofdm_bank *bank;
    ff_dofdm_modulation modulation;
    int64_t step; /* the next; there are several to a bit */
    float levels[FF_DOFDM_SYNC_BITS];
    ff_dofdm_clue weights[2 * FF_DOFDM_SYNC_BITS]; /* twice over, to match a ring at any place */
    ff_dofdm_clue *clues;                          /* by step within a bit, subcarrier and bit */
    ff_fft fft;                                    /* of the sync word's bits, padded with zeros */
} ff_dofdm_search;

/* Free its `fft` in the end. */
bool ff_dofdm_search_init(ff_dofdm_search *search, const ff_dofdm_bank *bank,
                          ff_dofdm_modulation modulation, ff_arena *arena);

/* Whether the bank holds all that the next step needs. */
bool ff_dofdm_search_ready(const ff_dofdm_search *search);

/* Call this for each subcarrier, then add one to `step`. A sync word may be found in several steps
 * running. */
bool ff_dofdm_search_on(ff_dofdm_search *search, size_t subcarrier, ff_dofdm_lock *lock);

#endif
