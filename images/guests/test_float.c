/* Scalar and vector floating point. It prints the bits, which IEEE 754 fixes. */
#include "guest.h"

typedef float four_floats __attribute__((vector_size(16)));

static uint64_t bits(double value)
{
    uint64_t result;
    __builtin_memcpy(&result, &value, sizeof result);
    return result;
}

int guest_main(void)
{
    volatile double two = 2;
    double basel = 0;
    for (int term = 1; term <= 1000; term++)
        basel += two / 2 / ((double)term * term);
    print("sqrt(2) %016lx\n", bits(__builtin_sqrt(two)));
    print("sum of 1/n^2 to 1000 %016lx\n", bits(basel));

    volatile four_floats vector = {1.5f, 2.5f, 3.5f, 4.5f};
    four_floats squares = vector * vector;
    CHECK(squares[0] + squares[1] + squares[2] + squares[3] == 41);
    CHECK((int64_t)(basel * 1000) == 1643);
    print("SUCCESS\n");
    return 0;
}
