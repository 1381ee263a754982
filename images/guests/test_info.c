/* Prints what the tender told it, and checks that memory starts zeroed and can be written up to the stack. */
#include "guest.h"

int guest_main(void)
{
    print("memory size %lu\nimage end %lu\n", boot.memory_size, boot.image_end);
    print("command line '%s'\n", boot.command_line);
    for (unsigned handle = 1; handle < boot.manifest->count; handle++) {
        const struct device *device = &boot.manifest->devices[handle];
        const uint8_t *mac = device->mac;
        CHECK(device->attached);
        if (device->type == BLOCK_BASIC)
            print("block %s: capacity %lu, sector size %u\n", device->name, device->capacity, device->sector_size);
        else
            print("net %s: MAC %02x:%02x:%02x:%02x:%02x:%02x, MTU %u\n", device->name, mac[0], mac[1], mac[2], mac[3],
                  mac[4], mac[5], device->mtu);
    }
    CHECK(boot.memory_size - (uintptr_t)__builtin_frame_address(0) < 4096);
    volatile uint64_t *lowest = (uint64_t *)boot.image_end, *highest = (uint64_t *)(boot.memory_size - 65536);
    CHECK(*lowest == 0 && *highest == 0);
    *lowest = 1, *highest = 2;
    CHECK(*lowest == 1 && *highest == 2);
    return 0;
}
