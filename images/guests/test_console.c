#include "guest.h"

/* In one write. With a prime period, a lost or repeated chunk shows. */
static void write_pattern(size_t length, unsigned period)
{
    uint8_t *heap = (uint8_t *)boot.image_end;
    CHECK(boot.image_end + length + 65536 < boot.memory_size);
    for (size_t index = 0; index < length; index++)
        heap[index] = index % period;
    console_write(heap, length);
}

int guest_main(void)
{
    if (mode_is("large"))
        write_pattern(number_argument(1, 1 << 20), 251);
    else if (mode_is("flood"))
        for (uint64_t line = 1, limit = number_argument(1, -1); line <= limit; line++)
            print("%lu\n", line);
    else
        write_pattern(256, 256);
    return 0;
}
