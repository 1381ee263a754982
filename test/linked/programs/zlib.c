/* Compresses and restores text at several levels and with several strategies. */
#include <stdio.h>
#include <string.h>
#include <zlib.h>

enum { SIZE = 200000 };

static unsigned char text[SIZE + 32], packed[2 * SIZE], restored[SIZE];

static int round_trip(int level, int strategy)
{
    z_stream stream = {.next_in = text, .avail_in = SIZE, .next_out = packed, .avail_out = sizeof packed};
    if (deflateInit2(&stream, level, Z_DEFLATED, 15, 8, strategy) != Z_OK || deflate(&stream, Z_FINISH) != Z_STREAM_END)
        return 1;
    uLongf size = sizeof restored;
    if (uncompress(restored, &size, packed, stream.total_out) != Z_OK || size != SIZE || memcmp(text, restored, SIZE))
        return 1;
    printf("level %d, strategy %d: %lu bytes (%.2f%%), crc %08lx, adler %08lx\n", level, strategy, stream.total_out,
           100.0 * stream.total_out / SIZE, crc32(0, packed, stream.total_out), stream.adler);
    return deflateEnd(&stream) != Z_OK;
}

int main(void)
{
    static const char *const words[] = {"guest", "tender", "page", "frame", "sector", "trap", "clock"};
    unsigned seed = 1;
    for (int length = 0; length < SIZE;) {
        seed = seed * 1664525 + 1013904223;
        length += snprintf((char *)text + length, 32, "%s %u ", words[(seed >> 8) % 7], seed >> 24);
    }
    for (int level = 0; level <= 9; level += 3)
        if (round_trip(level, Z_DEFAULT_STRATEGY))
            return 1;
    return round_trip(6, Z_HUFFMAN_ONLY) || round_trip(6, Z_RLE) || round_trip(6, Z_FIXED);
}
