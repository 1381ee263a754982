#include "guest.h"

int guest_main(void)
{
    unsigned repeats = 0;
    for (unsigned round = 0; round < 1000; round++) {
        uint64_t first = cycle_counter(), second = cycle_counter();
        CHECK(second >= first);
        repeats += second == first;
    }
    print("counter repeats %u\n", repeats);

    uint64_t wall = clock_wall(), monotonic = clock_monotonic();
    wait_for_frames(number_argument(0, 100 * MILLISECOND));
    uint64_t monotonic_elapsed = clock_monotonic() - monotonic, wall_elapsed = clock_wall() - wall;
    print("wall %lu\nwall elapsed %lu\nmonotonic elapsed %lu\n", wall, wall_elapsed, monotonic_elapsed);
    return 0;
}
