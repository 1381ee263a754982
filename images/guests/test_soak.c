/* Answers pings while it rewrites and checks random sectors, for as many seconds as the argument says. */
#include "net.h"

#define MAX_SECTORS 4096
#define MAX_SECTOR_SIZE 32768

DEVICES(NET("service0"), BLOCK("storage"));

static uint64_t storage, sector_size, sector_count, rounds;
/* What each sector's data grew from, or zero if it has not been written. */
static uint64_t seeds[MAX_SECTORS];

static uint64_t next_random(uint64_t *state)
{
    *state ^= *state << 13;
    *state ^= *state >> 7;
    return *state ^= *state << 17;
}

static void check_and_rewrite(void)
{
    static uint64_t random = 1, data[MAX_SECTOR_SIZE / 8];
    uint64_t sector = next_random(&random) % sector_count, state = seeds[sector];
    CHECK(block_read(storage, sector * sector_size, data, sector_size) == OK);
    for (unsigned index = 0; state && index < sector_size / 8; index++)
        CHECK(data[index] == next_random(&state));
    state = seeds[sector] = random;
    for (unsigned index = 0; index < sector_size / 8; index++)
        data[index] = next_random(&state);
    CHECK(block_write(storage, sector * sector_size, data, sector_size) == OK);
    rounds++;
}

int guest_main(void)
{
    open_interface("service0", DEFAULT_ADDRESS);
    storage = device_handle("storage");
    sector_size = boot.manifest->devices[storage].sector_size;
    sector_count = boot.manifest->devices[storage].capacity / sector_size;
    if (sector_count > MAX_SECTORS)
        sector_count = MAX_SECTORS;
    print("soaking on %s\n", DEFAULT_ADDRESS);
    uint64_t deadline = clock_monotonic() + number_argument(0, FOREVER / SECOND) * SECOND;
    while (clock_monotonic() < deadline) {
        if (wait_for_frames(MILLISECOND))
            receive_frame(NULL);
        check_and_rewrite();
    }
    print("%lu pings, %lu sectors\nSUCCESS\n", interface.pings_answered, rounds);
    return 0;
}
