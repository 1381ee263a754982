/* Kernels that live in registers. */
#include "kernel.h"

static inline uint32_t rotate(uint32_t value, unsigned bits)
{
    return value << bits | value >> (32 - bits);
}

/* What hashes and big numbers do: rotations, wide products, carries and a little division. */
uint64_t mixing(unsigned rounds)
{
    uint32_t a = 1, b = 2, c = 3, d = 4;
    unsigned __int128 total = 5;
    for (unsigned i = 0; i < rounds * 3000000; i++) {
        a += b, d = rotate(d ^ a, 15), c += d, b = rotate(b ^ c, 11);
        a += i, d = rotate(d ^ a, 9), c += d, b = rotate(b ^ c, 5);
        total += (unsigned __int128)((uint64_t)a << 32 | b) * ((uint64_t)c << 32 | d);
        if (i % 16 == 0)
            a ^= (uint64_t)total % (c | 1);
    }
    return mix(total >> 64, total);
}

/*
 * Scalar doubles: a hanging chain of damped springs. It is stable, so the rounded positions are the same whether or
 * not the compiler fuses multiplications with additions.
 */
uint64_t floats(unsigned rounds)
{
    enum { LINKS = 64 };
    static struct { double x, y, speed_x, speed_y; } chain[LINKS];
    const double step = 0.01;
    uint64_t sum = 0;
    for (unsigned round = 0; round < rounds; round++) {
        for (int i = 0; i < LINKS; i++)
            chain[i].x = i * (1.5 + round % 7), chain[i].y = chain[i].speed_x = chain[i].speed_y = 0;
        for (int tick = 0; tick < 30000; tick++) {
            double pull_x = 0, pull_y = 0;
            for (int i = 0; i < LINKS - 1; i++) {
                double dx = chain[i + 1].x - chain[i].x, dy = chain[i + 1].y - chain[i].y;
                double length = __builtin_sqrt(dx * dx + dy * dy);
                double tension = length > 1 ? 40 * (length - 1) / length : 0;
                if (i > 0) {
                    chain[i].speed_x = 0.995 * chain[i].speed_x + step * (tension * dx - pull_x);
                    chain[i].speed_y = 0.995 * chain[i].speed_y + step * (tension * dy - pull_y - 1);
                    chain[i].x += step * chain[i].speed_x;
                    chain[i].y += step * chain[i].speed_y;
                }
                pull_x = tension * dx, pull_y = tension * dy;
            }
        }
        for (int i = 0; i < LINKS; i++)
            sum = mix(sum, (int64_t)(chain[i].y * 1000));
    }
    return sum;
}
