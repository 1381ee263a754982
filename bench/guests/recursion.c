/* Nothing but calls, about 25 deep, so that every sample of a profile has a stack to unwind. */
#include "guest.h"

static NOINLINE uint64_t fibonacci(uint64_t number)
{
    __asm__ volatile("" : "+r"(number));
    return number < 2 ? number : fibonacci(number - 1) + fibonacci(number - 2);
}

int guest_main(void)
{
    uint64_t sum = 0;
    for (int64_t rounds = number_argument(0, 1); rounds > 0; rounds--)
        sum += fibonacci(30);
    print("%lu\n", sum);
    return 0;
}
