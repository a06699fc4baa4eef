/* What is known of a recording, and the SigMF metadata that says it. */
#ifndef FF_MODEM_SIGMF_H
#define FF_MODEM_SIGMF_H

#include "modem/datatype.h"

#include <limits.h>

enum { FF_RECORDING_BLOCK = 4096 }; /* the most samples that are read or written at a time */

typedef struct ff_sigmf {
    char data_path[PATH_MAX];
    char meta_path[PATH_MAX]; /* empty for raw samples */
    ff_datatype type;
    double sample_rate_hz, frequency_hz; /* 0 if not known */
    uint64_t header_bytes, trailing_bytes;
    char sha512[129]; /* empty if not known */
    bool ours;        /* Farfield wrote it */
} ff_sigmf;

typedef struct ff_sigmf_annotation {
    int64_t first, count;
    double low_hz, high_hz; /* from the centre */
    char label[16];
} ff_sigmf_annotation;

/* Starts from the name of either SigMF file. Any other name stands for raw cf32. */
bool ff_sigmf_name(ff_sigmf *sigmf, const char *path, ff_error *error);

/* The name "-" is standard input or output. */
static inline bool ff_sigmf_is_standard(const ff_sigmf *sigmf)
{
    return strcmp(sigmf->data_path, "-") == 0;
}

/* Says by `errno` why the samples cannot be read or written. Returns false. */
bool ff_sigmf_cannot(const ff_sigmf *sigmf, const char *verb, ff_status status, ff_error *error);

bool ff_sigmf_read(ff_sigmf *sigmf, ff_error *error);

/* The annotations must be in order of their first sample. */
bool ff_sigmf_write(const ff_sigmf *sigmf, const ff_sigmf_annotation *annotations, size_t count,
                    ff_error *error);

#endif
