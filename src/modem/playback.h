/* Reads samples from a file or a pipe, a block at a time. */
#ifndef FF_MODEM_PLAYBACK_H
#define FF_MODEM_PLAYBACK_H

#include "modem/sigmf.h"

typedef struct ff_playback {
    const ff_sigmf *sigmf;
    int file;
    uint64_t size_bytes, read_bytes; /* a pipe's size is UINT64_MAX */
    struct evp_md_ctx_st *digest;
    bool altered; /* known at the end: the file is not what its core:sha512 says */
    size_t held;  /* bytes of a sample that is not whole yet */
    uint8_t bytes[FF_RECORDING_BLOCK * FF_DATATYPE_MAX_BYTES];
} ff_playback;

bool ff_playback_open(ff_playback *playback, const ff_sigmf *sigmf, ff_error *error);

/* Gives as many samples as have come, up to FF_RECORDING_BLOCK, and none only at the end. */
bool ff_playback_read(ff_playback *playback, ff_iq *samples, size_t *count, ff_error *error);

void ff_playback_close(ff_playback *playback);

#endif
