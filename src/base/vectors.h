/* Vector instructions, chosen at run time.
 *
 * A kernel is written once, as plain C with `#pragma omp simd` loops, and compiled into one wrapper
 * for each level. Its lanes are independent, and sums stay scalar and in order, so every level
 * gives the same bits. */
#ifndef FF_BASE_VECTORS_H
#define FF_BASE_VECTORS_H

#include <farfield/random.h>

#include <stddef.h>

typedef enum ff_vectors { FF_SCALAR, FF_AVX2, FF_AVX512 } ff_vectors;

enum { FF_LANES = 8 }; /* doubles in the widest vector */

/* ff_log2 and ff_pow in place, for an exponent that is not 0. `values` needs room for FF_LANES
 * more. */
void ff_log2_all(ff_vectors vectors, double *values, size_t count);
void ff_pow_all(ff_vectors vectors, double *values, size_t count, double exponent);

/* Twice as many random bits for a draw as ff_random_bits takes, so `count` is even; in random.c. */
void ff_random_fill(ff_random *stream, uint64_t *bits, size_t count);

#define FF_KERNEL __attribute__((always_inline)) static inline

#ifdef __x86_64__
#define FF_WITH_AVX2 __attribute__((target("avx2"), flatten))
#define FF_WITH_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl"), flatten))

static inline ff_vectors ff_best_vectors(void)
{
    if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        return FF_AVX512;
    return __builtin_cpu_supports("avx2") ? FF_AVX2 : FF_SCALAR;
}
#else
#define FF_WITH_AVX2
#define FF_WITH_AVX512

static inline ff_vectors ff_best_vectors(void)
{
    return FF_SCALAR;
}
#endif

#endif
