/* Arguments: COUNT. Makes the cheapest hypercall that many times. */
#include "guest.h"

int guest_main(void)
{
    for (int64_t left = number_argument(0, 0); left > 0; left--)
        CHECK(clock_wall() != 0);
    return 0;
}
