#include "guest.h"

int guest_main(void)
{
    return number_argument(0, 0);
}
