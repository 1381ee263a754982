#include "guest.h"

typedef uint64_t __attribute__((aligned(1), may_alias)) unaligned_word;

/* Copies upwards, which memmove relies on. */
void *memcpy(void *to, const void *from, size_t length)
{
    uint8_t *target = to;
    const uint8_t *source = from;
    for (; length >= 8; length -= 8, target += 8, source += 8)
        *(unaligned_word *)target = *(const unaligned_word *)source;
    while (length--)
        *target++ = *source++;
    return to;
}

void *memmove(void *to, const void *from, size_t length)
{
    if (to <= from)
        return memcpy(to, from, length);
    while (length--)
        ((uint8_t *)to)[length] = ((const uint8_t *)from)[length];
    return to;
}

void *memset(void *to, int byte, size_t length)
{
    for (uint8_t *target = to; length--;)
        *target++ = byte;
    return to;
}

int memcmp(const void *left, const void *right, size_t length)
{
    for (const uint8_t *a = left, *b = right; length--; a++, b++)
        if (*a != *b)
            return *a - *b;
    return 0;
}

size_t strlen(const char *text)
{
    size_t length = 0;
    while (text[length])
        length++;
    return length;
}

bool same_text(const char *left, const char *right)
{
    while (*left && *left == *right)
        left++, right++;
    return *left == *right;
}
