/* Frames as they travel on the emulated air, and what devices and gateways do alike with them. */
#ifndef FF_LORAWAN_COMMON_AIR_H
#define FF_LORAWAN_COMMON_AIR_H

#include "accounts.h"

#include <farfield/containers.h>

enum {
    FF_CONFIRMED = 1 << 0,
    FF_ACK = 1 << 1,
    FF_ADR_BIT = 1 << 2,
    FF_ADR_ACK_REQ = 1 << 3,
    FF_MORE_PENDING = 1 << 4,
    FF_CLASS_B_BIT = FF_MORE_PENDING, /* the same bit, in an uplink */
    FF_HAS_PACKET = 1 << 5,           /* of the application */
    FF_HAS_DECISION = 1 << 6,         /* of the controller */
};

/* Every model works on these. One holds all that the frame's bytes depend on, so those are made
 * only for a capture or a peer that speaks bytes (codec.h), and other traffic never pays for AES.
 */
typedef struct ff_decoded_frame {
    ff_time generated_ns; /* the packet's time and number are for the accounts alone */
    uint32_t packet;      /* of a fragment: its transfer */
    uint32_t device;
    uint32_t counter;
    uint32_t join_nonce; /* with dev_nonce, what the session's keys come from; 0 under ABP */
    uint16_t dev_nonce;
    uint8_t kind; /* ff_frame_kind */
    uint8_t flags;
    uint8_t port, payload_bytes, parity_bytes;
    uint8_t decision;      /* its one byte of payload */
    uint8_t rate, channel; /* of an uplink */
    ff_options options;
    uint8_t encoded_bytes; /* if not 0, then on the air this is the head of an ff_encoded_frame */
    uint8_t status;        /* an ff_frame_status, if the uplink came as bytes */
    uint8_t unused[4];
} ff_decoded_frame;

/* A frame that came as bytes, or that an external server will get. Only bytes in use are sent. */
typedef struct ff_encoded_frame {
    ff_decoded_frame head;
    uint8_t bytes[FF_MAX_PHY_PAYLOAD_BYTES];
} ff_encoded_frame;

_Static_assert(sizeof(ff_decoded_frame) == 56, "a payload has no padding");

/* The PHY payload. */
static inline int ff_frame_bytes(const ff_deployment *net, const ff_decoded_frame *frame)
{
    if (frame->encoded_bytes)
        return frame->encoded_bytes;
    if (frame->kind == FF_FRAME_JOIN_REQUEST)
        return FF_JOIN_REQUEST_BYTES;
    if (frame->kind == FF_FRAME_JOIN_ACCEPT)
        return (int)ff_join_accept_size(net->accept.cflist != FF_CFLIST_NONE);
    return (int)ff_data_frame_size(frame->options.size, frame->port != 0, frame->payload_bytes) +
           frame->parity_bytes;
}

typedef enum { FF_RX1, FF_RX2, FF_RXC, FF_PING_SLOT } ff_rx_window_kind;

typedef struct ff_rx_window {
    ff_time start_ns;
    uint32_t frequency_hz;
    uint32_t rate;
} ff_rx_window;

/* A receive window after an uplink, as both ends work it out. FF_RXC is tuned as RX2, at any time.
 */
static inline ff_rx_window ff_rx_window_after(const ff_channel_plan *plan, const ff_link *link,
                                              const ff_decoded_frame *uplink, ff_time end_ns,
                                              ff_rx_window_kind which)
{
    const ff_region *region = plan->region;
    const bool joining = uplink->kind == FF_FRAME_JOIN_REQUEST && which != FF_RXC;
    const ff_time rx1_ns =
        end_ns + (joining ? FF_JOIN_ACCEPT_DELAY1_NS : link->rx1_delay_s * FF_SECOND);
    const uint32_t uplink_hz = plan->frequency_hz[uplink->channel];
    if (which == FF_RX1)
        return (ff_rx_window){
            rx1_ns,
            joining ? ff_region_accept_frequency_hz(region, uplink_hz, false)
                    : plan->rx1_hz[ff_link_has_moved(link, uplink->channel)][uplink->channel],
            plan->rx1_rate[uplink->rate][joining ? 0 : link->rx1_offset]};
    return (ff_rx_window){rx1_ns + FF_RX2_AFTER_RX1_NS,
                          joining ? ff_region_accept_frequency_hz(region, uplink_hz, true)
                                  : link->rx2_frequency_hz,
                          (uint32_t)(joining ? region->rx2_rate : link->rx2_rate)};
}

/* For ff_judge; in beacons.c. */
ff_lora_verdict ff_judge_beacon(const ff_entity *self, const ff_lora_receiver *receiver,
                                const ff_reception *reception, ff_signals interferers,
                                ff_random random);

/* In `frame_end`, with ff_interferers. */
__attribute__((always_inline)) static inline ff_lora_verdict
ff_judge(const ff_entity *self, const ff_lora_receiver *receiver, const ff_reception *reception,
         ff_signals interferers)
{
    const ff_frame *frame = reception->frame;
    const ff_decoded_frame *content = frame->payload;
    const ff_deployment *net = ff_net_of(self);
    const ff_random random = net->settings->reception == FF_LORA_SYMBOL
                                 ? ff_reception_random(self, frame, FF_TAG('l', 'w', 'r', 'x'))
                                 : (ff_random){0};
    if (content->kind == FF_FRAME_BEACON)
        return ff_judge_beacon(self, receiver, reception, interferers, random);
    /* Only a policy that sees uplinks is told of their wrong bits. */
    return (net->policy->uplink ? ff_lora_decide : ff_lora_decide_quickly)(
        receiver, reception, interferers, ff_frame_bytes(net, content), content->parity_bytes,
        random);
}

/* Appends to a history that is kept for frames that come in late. First it drops the items whose
 * `field` is a time that no such frame, nor a gateway's copy of one, can reach any more. */
#define FF_REMEMBER(self, array, field, ...)                                                       \
    do {                                                                                           \
        const ff_time oldest_ns =                                                                  \
            (self)->now_ns - 2 * FF_LATEST_FRAME_NS - ff_net_of(self)->backhaul_ns;                \
        size_t old = 0;                                                                            \
        while (old < (array)->count && (array)->items[old].field < oldest_ns)                      \
            old++;                                                                                 \
        FF_REMOVE(array, 0, old);                                                                  \
        if (!FF_PUSH(array, __VA_ARGS__))                                                          \
            ff_abort(self, "out of memory");                                                       \
    } while (0)

#endif
