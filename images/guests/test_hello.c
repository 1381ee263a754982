#include "guest.h"

int guest_main(void)
{
    print("Hello, World\n");
    print("Command line is: '%s'\n", boot.command_line);
    if (same_text(boot.command_line, "Hello_Solo5"))
        print("SUCCESS\n");
    return 0;
}
