/* Ordinary freestanding C, with enough likeness between functions for an outliner to share their comparisons. */
#include <stddef.h>
#include <stdint.h>

#define APART __attribute__((noinline))

static uint64_t seed;

APART static uint64_t next(void)
{
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return seed ^ seed >> 29;
}

APART void *memset(void *to, int byte, size_t size)
{
    for (volatile char *at = to; size > 0; size--) *at++ = byte;
    return to;
}

APART void *memcpy(void *to, const void *from, size_t size)
{
    for (size_t i = 0; i < size; i++) ((volatile char *)to)[i] = ((const char *)from)[i];
    return to;
}

static volatile int64_t tally[8];

#define JUDGE(n) \
    APART static int64_t judge##n(int64_t a, int64_t b, int64_t c) \
    { \
        if ((a * b + c ^ a >> 3) + (b >> 7 ^ c * a) < (b ^ c << 5)) return next() + n; \
        return tally[n] + n; \
    }
JUDGE(0) JUDGE(1) JUDGE(2) JUDGE(3) JUDGE(4) JUDGE(5)

static uint64_t judges(void)
{
    static int64_t (*const table[])(int64_t, int64_t, int64_t) = {judge0, judge1, judge2, judge3, judge4, judge5};
    uint64_t a = next(), b = next(), c = next();
    return table[a % 6](a, b, c) + judge1(b, c, a) + judge4(c, a, b);
}

static int rising(int32_t a, int32_t b) { return (a > b) - (a < b); }
static int falling(int32_t a, int32_t b) { return ((uint32_t)a < (uint32_t)b) - ((uint32_t)a > (uint32_t)b); }

APART static void sort(int32_t *items, int count, int (*compare)(int32_t, int32_t))
{
    if (count < 2) return;
    int low = 0;
    for (int i = 0; i < count; i++) {
        int32_t item = items[i];
        if (compare(item, items[count - 1]) > 0) continue;
        items[i] = items[low];
        items[low++] = item;
    }
    sort(items, low - 1, compare);
    sort(items + low, count - low, compare);
}

static uint64_t sorting(void)
{
    int32_t items[12];
    for (int i = 0; i < 12; i++) items[i] = next();
    sort(items, 12, next() & 1 ? rising : falling);
    return items[0] + 3 * (uint64_t)items[5] + items[11];
}

static uint64_t carries(void)
{
    unsigned __int128 sum = 0;
    uint64_t overflows = 0;
    for (int i = 0; i < 4; i++) {
        uint64_t a = next(), b = next();
        int32_t narrow;
        sum += (unsigned __int128)a * b;
        overflows += __builtin_add_overflow((int32_t)a, (int32_t)b, &narrow) + 2 * __builtin_mul_overflow((int16_t)a, (int32_t)b >> 14, &narrow);
        overflows += (__int128)sum < (__int128)a << 63;
    }
    return (sum >> 37) + overflows;
}

static uint64_t interpreter(void)
{
    uint64_t value = next();
    for (uint64_t code = next(); code > 0; code >>= 5) {
        unsigned count = code >> 3 & 63;
        switch (code & 7) {
        case 0: value = value << count | value >> (-count & 63); break;
        case 1: value += __builtin_clzll(value | 1) + __builtin_ctzll(code); break;
        case 2: value ^= (int64_t)value >> count; break;
        case 3: value += value / (count + 1) + (int32_t)value % 7; break;
        case 4: value = __builtin_bswap64(value) & ~code; break;
        case 5: value += value >> count & 1 ? code : -code; break;
        case 6: value += (value & (value - 1)) + (code & ((1ull << count) - 1)); break;
        default: value = (int8_t)value < (int8_t)code ? value * 9 : ~value;
        }
    }
    return value;
}

static uint64_t arrays(void)
{
    static uint8_t bytes[64];
    static int8_t weights[64];
    static uint64_t words[3][8];
    for (int i = 0; i < 8; i++) bytes[next() & 63] = weights[next() & 63] = words[i % 3][i] = next();
    uint32_t squares = 0;
    int32_t product = 0, most = 0;
    for (int i = 0; i < 64; i++) squares += bytes[i] * bytes[i];
    for (int i = 0; i < 64; i++) product += weights[i] * weights[63 - i];
    for (int i = 0; i < 64; i++) most = weights[i] > most ? weights[i] : most;
    for (int i = 0; i < 8; i++) words[0][i] ^= words[1][i] ^ words[2][i];
    for (int i = 0; i < 8; i++) words[1][i] ^= words[0][i] & ~words[2][i];
    return squares + product + most + words[1][next() & 7];
}

static uint64_t floats(void)
{
    double x = (int32_t)next() / 1024.0, total = 0;
    float y = (int16_t)next();
    for (int i = 0; i < 4; i++, x = x * -0.75 + y) total += x < y ? x / 3 : x >= 4 * y ? y : __builtin_fabs(x);
    return (int64_t)total;
}

static uint64_t atomics(void)
{
    static uint64_t shared;
    uint64_t expected = __atomic_load_n(&shared, __ATOMIC_ACQUIRE) ^ (next() & 1);
    int swapped = __atomic_compare_exchange_n(&shared, &expected, next(), 0, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
    return swapped + __atomic_fetch_add(&shared, expected, __ATOMIC_RELAXED);
}

void run(uint64_t *results, int rounds)
{
    static uint64_t (*const parts[])(void) = {judges, sorting, carries, interpreter, arrays, floats, atomics};
    while (rounds-- > 0)
        for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) results[i] = results[i] * 31 + parts[i]();
}
