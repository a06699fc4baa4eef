/* The bytes of the frames to and from an external node: the payload of the D-OFDM modem's frame.
 * docs/external-entities.md has the layout. */
#ifndef FF_SNOW_AIR_H
#define FF_SNOW_AIR_H

#include <farfield/dofdm.h>

typedef enum ff_snow_kind {
    FF_SNOW_DATA, /* with a packet */
    FF_SNOW_ACK,
    FF_SNOW_JOIN,
    FF_SNOW_WELCOME, /* the ACK of a JOIN, with a tuning */
    FF_SNOW_RETUNE,  /* a beacon, with a tuning */
    FF_SNOW_KINDS,
} ff_snow_kind;

enum {
    FF_SNOW_AIR_NO_NODE = 0xffffff,
    FF_SNOW_AIR_DATA_HEADER = 13,
    FF_SNOW_AIR_MAX_DATA = FF_DOFDM_MAX_PAYLOAD - FF_SNOW_AIR_DATA_HEADER,
};

typedef struct ff_snow_air_frame {
    ff_snow_kind kind;
    bool down;              /* from the station */
    uint32_t station, node; /* the numbers of this hop's two ends */
    uint16_t sequence;      /* a retry keeps it, and an answer repeats it */

    /* DATA: its destination on the way up, and its origin on the way down. */
    uint32_t far_station, far_node;
    const uint8_t *data; /* if NULL, zeros */
    size_t data_size;    /* up to FF_SNOW_AIR_MAX_DATA */

    /* WELCOME and RETUNE. */
    uint32_t frequency_hz;
    int32_t offset_ppb;
} ff_snow_air_frame;

/* The size of a frame of this kind, without an application's bytes. */
size_t ff_snow_air_size(ff_snow_kind kind);

/* Returns the size. */
size_t ff_snow_air_encode(const ff_snow_air_frame *frame, uint8_t bytes[FF_DOFDM_MAX_PAYLOAD]);

/* frame->data points into `bytes`. */
bool ff_snow_air_decode(const uint8_t *bytes, size_t size, ff_snow_air_frame *frame,
                        ff_error *error);

#endif
