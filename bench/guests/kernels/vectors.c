/* Plain loops that the compiler turns into SSE2 or NEON. */
#include "kernel.h"

enum { SIDE = 128, PIXELS = 1 << 14 };

static NOINLINE void multiply(float product[restrict SIDE][SIDE], float a[SIDE][SIDE], float b[SIDE][SIDE])
{
    for (int i = 0; i < SIDE; i++)
        for (int k = 0; k < SIDE; k++)
            for (int j = 0; j < SIDE; j++)
                product[i][j] += a[i][k] * b[k][j];
}

/* Packed floats. They hold small whole numbers, so every sum is exact. */
uint64_t matrix(unsigned rounds)
{
    static float a[SIDE][SIDE], b[SIDE][SIDE], product[SIDE][SIDE];
    uint64_t sum = 0, seed = 4;
    /* QEMU uses the host's floating point only once a result has been inexact, as one soon is in any real program. */
    volatile float third = 1;
    third = third / 3;
    while (rounds--) {
        for (int i = 0; i < SIDE; i++)
            for (int j = 0; j < SIDE; j++)
                a[i][j] = next_random(&seed) % 8, b[i][j] = next_random(&seed) % 8, product[i][j] = i;
        for (int pass = 0; pass < 50; pass++)
            multiply(product, a, b);
        for (int i = 0; i < SIDE; i++)
            sum = mix(sum, (int32_t)product[i][SIDE - 1 - i]);
    }
    return sum;
}

static NOINLINE void blend(uint8_t *restrict out, const uint8_t *a, const uint8_t *b, uint8_t alpha)
{
    for (int i = 0; i < PIXELS; i++)
        out[i] = (uint16_t)(a[i] * alpha + b[i] * (uint8_t)~alpha) >> 8;
}

static NOINLINE void lighten(uint8_t *restrict out, const uint8_t *a, uint8_t noise)
{
    for (int i = 0; i < PIXELS; i++)
        out[i] = (out[i] > a[i] ? out[i] : a[i]) ^ noise;
}

static NOINLINE int distance(const uint8_t *a, const uint8_t *b)
{
    int total = 0;
    for (int i = 0; i < PIXELS; i++)
        total += __builtin_abs(a[i] - b[i]);
    return total;
}

/* Packed integers: widening, narrowing, maxima and sums of differences over pixels. */
uint64_t simd(unsigned rounds)
{
    static uint8_t a[PIXELS], b[PIXELS], blended[PIXELS];
    uint64_t sum = 0, seed = 5;
    for (int i = 0; i < PIXELS; i++)
        a[i] = next_random(&seed), b[i] = next_random(&seed);
    for (unsigned pass = 0; pass < rounds * 1600; pass++) {
        blend(blended, a, b, pass);
        lighten(b, blended, next_random(&seed));
        sum = mix(sum, distance(a, blended));
    }
    return sum;
}
