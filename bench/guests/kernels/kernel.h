/* Each kernel does `rounds` equal pieces of work, about 10 ms each natively, and returns a checksum. */
#pragma once

#include "guest.h"

typedef uint64_t kernel(unsigned rounds);
kernel stores, calls, indirect, interpreter, mixing, sorting, floats, matrix, simd, pointers;

static inline uint64_t mix(uint64_t sum, uint64_t value)
{
    return (sum ^ value) * 0x100000001b3 + (sum >> 29);
}

static inline uint32_t next_random(uint64_t *state)
{
    *state = *state * 6364136223846793005 + 1442695040888963407;
    return *state >> 33;
}
