/* Built without optimisation. It prints "answer 42, total 15" and exits with 42, unless a debugger steps in. */
#include "guest.h"

int answer = 42;
long total;

static long add(long sum, int term)
{
    long result = sum + term;
    return result;
}

static void accumulate(int count)
{
    for (int term = 1; term <= count; term++)
        total = add(total, term);
}

int guest_main(void)
{
    accumulate(5);
    print("answer %d, total %ld\n", answer, total);
    return answer;
}
