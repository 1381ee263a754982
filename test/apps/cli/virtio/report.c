/* Prints what it was given. With the argument "spin" it then never ends, and with "crash" it traps. */
#include "guest.h"

#ifdef WITH_DEVICES
DEVICES(BLOCK("first"), NET("service"), BLOCK("second"));
#else
DEVICES();
#endif

int guest_main(void)
{
    print("arguments [%s]\nmemory %lu MiB\n", boot.command_line, (boot.memory_size + (1 << 19)) >> 20);
    for (unsigned handle = 1; handle < boot.manifest->count; handle++) {
        const struct device *device = &boot.manifest->devices[handle];
        if (device->type == NET_BASIC)
            print("%s mac ends in %02x, mtu %u\n", device->name, device->mac[5], device->mtu);
        else
            print("%s holds %lu\n", device->name, device->capacity);
    }
    if (mode_is("crash"))
        __builtin_trap();
    while (mode_is("spin"))
        wait_for_frames(FOREVER);
    return 0;
}
