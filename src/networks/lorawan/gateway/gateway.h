/* A gateway: several demodulators, and one transmitter that deafens them all. */
#ifndef FF_LORAWAN_GATEWAY_GATEWAY_H
#define FF_LORAWAN_GATEWAY_GATEWAY_H

#include "../common/messages.h"

/* Its `shared` is an ff_gateway_group. The second is for a scenario with outages. */
extern const ff_model ff_gateway_model, ff_fallible_gateway_model;

/* The most that it will send with. */
double ff_gateway_max_power_dbm(const ff_gateway_group *group);

/* The rest serves an external gateway too, whose state begins with an ff_gateway. */

typedef struct ff_booking {
    ff_time start_ns, end_ns, duty_ends_ns;
    int sub_band;
} ff_booking;

typedef struct ff_period {
    ff_time from_ns, until_ns;
} ff_period;

typedef struct ff_gateway {
    int64_t demodulators_busy;
    int64_t frames_received, frames_sent;
    ff_time transmit_ns, booked_until_ns;
    FF_ARRAY(ff_booking) bookings; /* its own frames, while they can still matter */
    FF_ARRAY(ff_period) full;      /* when every demodulator was busy, if frames can come in late */
} ff_gateway;

/* The network's `least_dbm`. */
double ff_gateway_least_dbm(const void *shared, const ff_frame *frame);

void ff_gateway_start(ff_entity *self);
void ff_gateway_finish(ff_entity *self, double *columns);
void ff_gateway_release(void *state);

/* Tells the server of an uplink. Returns the outcome. */
ff_outcome ff_gateway_forward(ff_entity *self, const ff_reception *reception,
                              const ff_lora_verdict *verdict);

/* Carries out an FF_TX_REQUEST, and answers it. Gives the frame, if it is sent. */
bool ff_gateway_transmit(ff_entity *self, const ff_message *message, ff_frame *frame);
/* Goes on with one that it has held until an FF_TX_DUE. */
void ff_gateway_resume(ff_entity *self, const ff_message *due);
/* Completes a beacon or a fragment with its power, and sends it. */
bool ff_gateway_broadcast(ff_entity *self, ff_frame *frame, int sub_band);

/* broadcast.c. The last says whether a beacon or a fragment is in the way of a downlink, and if so
 * raises `*free_ns` to when that is over. */
void ff_gateway_start_broadcasts(ff_entity *self);
void ff_gateway_broadcast_timer(ff_entity *self, uint64_t tag);
ff_external_result ff_gateway_find_broadcast(const ff_entity *self, const ff_booking *wanted,
                                             bool in_ping_slot, ff_time *free_ns, bool *multicast);

#endif
