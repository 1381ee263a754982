/* Ordinary C for which compilers pick the instructions of newer CPUs. */
#include <stddef.h>
#include <stdint.h>

#define PART static __attribute__((noinline)) uint64_t
#define COUNT 64

static uint64_t seed;

PART next(void)
{
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return seed ^ seed >> 29;
}

static void fill(void *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) ((uint8_t *)bytes)[i] = next();
}

PART bits(void)
{
    uint64_t x = next(), y = next(), total = 0;
    for (uint64_t rest = x & y; rest; rest &= rest - 1) total += (rest & -rest) ^ (y >> (rest & 63));
    unsigned width = next() & 63;
    total += (~x & y) + (x & ((1ull << width) - 1)) + (x ^ (x - 1)) + (y << width) + ((int64_t)x >> width);
    return total + (y >> 13 | y << 51) + (x >> 9 & 0x7ffffffffff) + __builtin_ctzll(y | 1ull << 40);
}

PART products(void)
{
    unsigned __int128 sum = 0;
    for (int i = 0; i < 4; i++) sum += (unsigned __int128)next() * next();
    return sum ^ sum >> 64;
}

PART byte_order(void)
{
    static volatile size_t at = 3;
    static uint32_t words[8];
    words[at] = __builtin_bswap32(next());
    return __builtin_bswap32(words[at ^ (next() & 1)]);
}

PART dot_products(void)
{
    static uint8_t a[COUNT], b[COUNT];
    fill(a, sizeof a);
    fill(b, sizeof b);
    uint32_t plain = 0;
    int32_t with_signs = 0;
    for (int i = 0; i < COUNT; i++) plain += a[i] * b[i];
    for (int i = 0; i < COUNT; i++) with_signs += (int8_t)a[i] * (int8_t)b[i];
    return (uint64_t)plain << 32 ^ with_signs;
}

PART logic(void)
{
    static uint64_t a[8], b[8], c[8], d[8];
    fill(a, sizeof a);
    fill(b, sizeof b);
    for (int i = 0; i < 8; i++) c[i] ^= a[i] ^ b[i];
    for (int i = 0; i < 8; i++) d[i] ^= a[i] & ~c[i];
    return d[next() & 7];
}

PART atomics(void)
{
    static uint64_t shared;
    __atomic_fetch_xor(&shared, next(), __ATOMIC_ACQ_REL);
    return __atomic_load_n(&shared, __ATOMIC_ACQUIRE);
}

#ifdef __ARM_FEATURE_FP16_VECTOR_ARITHMETIC
PART halves(void)
{
    static _Float16 a[16], b[16];
    for (int i = 0; i < 16; i++) a[i] = (int8_t)next();
    for (int i = 0; i < 16; i++) b[i] = b[i] * (_Float16)0.3 + a[i] / (_Float16)7;
    _Float16 x = b[next() & 15], y = a[next() & 15];
    return (int64_t)((x < y ? x * y : x - y) * 1024.0f);
}
#endif

void run(uint64_t *results, int rounds)
{
    static uint64_t (*const parts[])(void) = {
        bits, products, byte_order, dot_products, logic, atomics,
#ifdef __ARM_FEATURE_FP16_VECTOR_ARITHMETIC
        halves,
#endif
    };
    while (rounds-- > 0)
        for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) results[i] = results[i] * 31 + parts[i]();
}
