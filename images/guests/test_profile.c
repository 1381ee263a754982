/* Spends nine tenths of its time in `hot` and one tenth in `warm`, for as many milliseconds as the argument says. */
#include "guest.h"

static inline __attribute__((always_inline)) void churn(unsigned rounds)
{
    for (uint64_t state = 1; rounds--;) {
        state = (state ^ state >> 29) * 0x9e3779b97f4a7c15;
        __asm__ volatile("" : "+r"(state));
    }
}

static NOINLINE void hot(void)
{
    churn(90000);
}

static NOINLINE void warm(void)
{
    churn(10000);
}

static NOINLINE void work(void)
{
    hot();
    warm();
}

int guest_main(void)
{
    uint64_t deadline = clock_monotonic() + number_argument(0, 300) * MILLISECOND;
    while (clock_monotonic() < deadline)
        work();
    print("SUCCESS\n");
    return 0;
}
