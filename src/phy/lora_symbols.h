/* The `symbol` rule: which chirps of a frame go wrong, and what the codes make of that. */
#ifndef FF_PHY_LORA_SYMBOLS_H
#define FF_PHY_LORA_SYMBOLS_H

#include "phy/lora_receiver.h"

/* Whether a signal is LoRa of the frame's centre and bandwidth, upright or inverted. Any
 * model may send one, so a spreading factor that the tables lack makes it noise. */
static inline bool ff_lora_shares_channel(const ff_frame *frame, const ff_signal *signal)
{
    return (signal->waveform == FF_WAVEFORM_LORA ||
            signal->waveform == FF_WAVEFORM_LORA_INVERTED) &&
           signal->frequency_hz == frame->frequency_hz &&
           signal->bandwidth_hz == frame->bandwidth_hz &&
           ff_lora_is_any_sf(ff_lora_mode_sf(signal->mode));
}

/* What a signal puts into the frame's band while the frame lasts. */
static inline double ff_energy_within_mw_ns(const ff_frame *frame, const ff_signal *signal)
{
    const ff_time overlap_ns = FF_MIN(signal->end_ns, frame->start_ns + frame->duration_ns) -
                               FF_MAX(signal->start_ns, frame->start_ns);
    return signal->power_mw * signal->share * (double)FF_MAX(overlap_ns, 0);
}

/* The arguments of ff_lora_decide. */
typedef struct ff_lora_trial {
    const ff_reception *reception;
    ff_signals interferers;
    int size_bytes, parity_bytes;
    const ff_random *random;
    bool quick;
} ff_lora_trial;

ff_lora_verdict ff_lora_decide_symbols(const ff_lora_receiver *receiver, const ff_lora_trial *trial,
                                       double snr_db);

#endif
