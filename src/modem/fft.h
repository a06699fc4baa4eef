/* A transform of one size, with buffers that are aligned for FFTW. */
#ifndef FF_MODEM_FFT_H
#define FF_MODEM_FFT_H

#include "modem/modem.h"

#include <fftw3.h>

/* A zeroed one may be freed. */
typedef struct ff_fft {
    ff_iq *input, *output;
    fftwf_plan plan;
} ff_fft;

/* The input starts as zeros. False when memory runs out; free it either way. */
static inline bool ff_fft_init(ff_fft *fft, size_t size, int direction)
{
    *fft = (ff_fft){fftwf_alloc_complex(size), fftwf_alloc_complex(size), NULL};
    if (!fft->input || !fft->output)
        return false;
    fft->plan = fftwf_plan_dft_1d((int)size, fft->input, fft->output, direction, FFTW_ESTIMATE);
    memset(fft->input, 0, size * sizeof(ff_iq));
    return fft->plan;
}

/* Returns the output, and leaves the input as it is. */
static inline const ff_iq *ff_fft_run(ff_fft *fft)
{
    fftwf_execute(fft->plan);
    return fft->output;
}

static inline void ff_fft_free(ff_fft *fft)
{
    if (fft->plan)
        fftwf_destroy_plan(fft->plan);
    fftwf_free(fft->input);
    fftwf_free(fft->output);
}

#endif
