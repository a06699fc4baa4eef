#include "base/vectors.h"

#include <farfield/maths.h>
#include <farfield/random.h>

#include <Random123/philox.h>

static inline philox2x64_ctr_t draw(ff_random *stream)
{
    const philox2x64_ctr_t counter = {{stream->index++, stream->subject}};
    return philox2x64(counter, (philox2x64_key_t){{stream->key}});
}

static double to_uniform(uint64_t bits)
{
    return ((double)(int64_t)(bits >> 12) + 0.5) * 0x1p-52;
}

/* cos(pi u) for u in [0, 1], as the Taylor series of a sine about the middle. */
static double cos_half_turn(double u)
{
    const double x = M_PI * (0.5 - u), x2 = x * x;
    double sum = 1;
#pragma GCC unroll 8
    for (int n = 16; n > 0; n -= 2)
        sum = 1 - sum * (x2 * (1.0 / (n * (n + 1))));
    return x * sum;
}

uint64_t ff_random_bits(ff_random *stream)
{
    return draw(stream).v[0];
}

void ff_random_fill(ff_random *stream, uint64_t *bits, size_t count)
{
    for (size_t i = 0; i < count; i += 2) {
        const philox2x64_ctr_t both = draw(stream);
        bits[i] = both.v[0];
        bits[i + 1] = both.v[1];
    }
}

uint64_t ff_random_below(ff_random *stream, uint64_t limit)
{
    return (uint64_t)(((__uint128_t)ff_random_bits(stream) * limit) >> 64);
}

double ff_random_uniform(ff_random *stream)
{
    return to_uniform(ff_random_bits(stream));
}

double ff_random_exponential(ff_random *stream)
{
    return -ff_log(ff_random_uniform(stream));
}

/* Box and Muller's transform, on the two halves of one draw. */
double ff_random_normal(ff_random *stream)
{
    const philox2x64_ctr_t bits = draw(stream);
    return sqrt(-2 * ff_log(to_uniform(bits.v[0]))) * cos_half_turn(to_uniform(bits.v[1]));
}
