/* Sleeps once: for as many nanoseconds as the argument says, or as long as Miou does when it has no timer. */
#include "guest.h"

int guest_main(void)
{
    print("sleeping\n");
    uint64_t start = clock_monotonic();
    uint64_t ready_set = wait_for_frames(number_argument(0, FOREVER));
    print("slept %lu ns, ready set %lu\n", clock_monotonic() - start, ready_set);
    return 0;
}
