/*
 * Arguments: PARTS. A large image whose code runs once, so that its time is translation time.
 * With -DPART=name this is one part: 256 different functions and a function of that name that calls them all.
 * With -DPARTS=name,name,... it is the program that runs the parts.
 */
#include "guest.h"

#ifdef PART

#define FUNCTION(n)                                                                  \
    static NOINLINE uint64_t step##n(uint64_t value, uint64_t *table)                \
    {                                                                                \
        _Pragma("nounroll") for (unsigned i = 0; i < 2 + value % 2; i++) {           \
            uint64_t *slot = &table[(value >> 0x##n % 29) % 64];                     \
            if (*slot & 1 << 0x##n % 7)                                              \
                *slot += value * (0x##n + 3) ^ table[0x##n % 64];                    \
            else if (*slot > value)                                                  \
                *slot -= (uint32_t)value >> 0x##n % 13 | table[(0x##n + i) % 64];    \
            else                                                                     \
                *slot ^= value + 0x##n;                                              \
            value = (value << 7 | value >> 57) + *slot;                              \
        }                                                                            \
        return value;                                                                \
    }
#define CALL(n) value = step##n(value, table);
#define SIXTEEN(x, n) \
    x(n##0) x(n##1) x(n##2) x(n##3) x(n##4) x(n##5) x(n##6) x(n##7) \
    x(n##8) x(n##9) x(n##a) x(n##b) x(n##c) x(n##d) x(n##e) x(n##f)
#define FOUR(x, a, b, c, d) SIXTEEN(x, a) SIXTEEN(x, b) SIXTEEN(x, c) SIXTEEN(x, d)
#define ALL(each) FOUR(each, 0, 1, 2, 3) FOUR(each, 4, 5, 6, 7) FOUR(each, 8, 9, a, b) FOUR(each, c, d, e, f)

ALL(FUNCTION)

uint64_t PART(uint64_t value, uint64_t *table)
{
    ALL(CALL)
    return value;
}

#else

typedef uint64_t part(uint64_t value, uint64_t *table);
part PARTS;

int guest_main(void)
{
    static part *const parts[] = {PARTS};
    uint64_t table[64] = {0}, value = 1;
    for (int64_t i = 0; i < number_argument(0, 0); i++)
        value = parts[i](value, table);
    print("checksum %lx\n", value);
    return 0;
}

#endif
