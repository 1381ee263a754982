/* Never stops by itself. */
#include "guest.h"

static NOINLINE _Noreturn void spin(void)
{
    for (;;)
        __asm__ volatile("");
}

int guest_main(void)
{
    print("spinning\n");
    while (mode_is("calls"))
        clock_wall();
    spin();
}
