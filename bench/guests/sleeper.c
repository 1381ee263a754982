#include "guest.h"

int guest_main(void)
{
    print("asleep\n");
    for (;;)
        wait_for_frames(FOREVER);
}
