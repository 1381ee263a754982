/* Kernels that live on loads and stores. */
#include "kernel.h"

enum { SIEVE = 1 << 20, KEYS = 1 << 17, CELLS = 1 << 17 };

/* A sieve: strided byte stores. */
uint64_t stores(unsigned rounds)
{
    static uint8_t struck[SIEVE];
    uint64_t sum = 0;
    for (unsigned pass = 1; pass <= rounds * 3; pass++) {
        uint8_t mark = pass % 255 + 1;
        for (size_t n = 2; n < SIEVE; n++) {
            if (struck[n] == mark)
                continue;
            sum = mix(sum, n);
            for (size_t multiple = 2 * n; multiple < SIEVE; multiple += n)
                struck[multiple] = mark;
        }
    }
    return sum;
}

static void quicksort(int32_t *low, int32_t *high)
{
    while (low < high) {
        int32_t pivot = low[(high - low) / 2], *left = low, *right = high;
        while (left <= right) {
            while (*left < pivot)
                left++;
            while (*right > pivot)
                right--;
            if (left <= right) {
                int32_t held = *left;
                *left++ = *right;
                *right-- = held;
            }
        }
        quicksort(low, right);
        low = left;
    }
}

/* Branches that no predictor can learn. */
uint64_t sorting(unsigned rounds)
{
    static int32_t keys[KEYS];
    uint64_t sum = 0, seed = 1;
    while (rounds--) {
        for (size_t i = 0; i < KEYS; i++)
            keys[i] = next_random(&seed);
        quicksort(keys, keys + KEYS - 1);
        for (size_t i = 0; i < KEYS; i += 64)
            sum = mix(sum, keys[i]);
    }
    return sum;
}

struct cell {
    struct cell *moved, *fields[2];
    uint64_t value;
};

static struct cell *evacuate(struct cell *cell, struct cell **free)
{
    if (!cell->moved) {
        **free = *cell;
        cell->moved = (*free)++;
    }
    return cell->moved;
}

/* A copying collector over a random graph, which is rewired between collections. */
uint64_t pointers(unsigned rounds)
{
    static struct cell spaces[2][CELLS];
    uint64_t sum = 0, seed = 2;
    for (size_t i = 0; i < CELLS; i++)
        spaces[0][i] = (struct cell){.fields = {&spaces[0][(i + 1) % CELLS], &spaces[0][i]}, .value = i};
    for (unsigned pass = 0; pass < rounds * 5; pass++) {
        struct cell *from = spaces[pass % 2], *scan = spaces[1 - pass % 2], *free = scan;
        for (size_t i = 0; i < CELLS; i++)
            from[i].fields[1] = &from[next_random(&seed) % CELLS];
        for (evacuate(from, &free); scan < free; scan++) {
            scan->fields[0] = evacuate(scan->fields[0], &free);
            scan->fields[1] = evacuate(scan->fields[1], &free);
            sum = mix(sum, scan->value);
        }
    }
    return sum;
}
