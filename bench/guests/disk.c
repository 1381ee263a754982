/* Arguments: write|read COUNT. Moves single sectors round the first MiB of its disk, and checks what it reads. */
#include "guest.h"

DEVICES(BLOCK("disk"));

enum { SECTOR = 512, SECTORS = 2048 };

int guest_main(void)
{
    static uint64_t sector[SECTOR / 8];
    uint64_t disk = device_handle("disk"), count = number_argument(1, 0);
    bool writing = mode_is("write");
    for (uint64_t i = 0; i < count; i++) {
        uint64_t offset = i * 7 % SECTORS * SECTOR;
        if (writing) {
            sector[0] = offset;
            CHECK(block_write(disk, offset, sector, SECTOR) == OK);
        } else {
            CHECK(block_read(disk, offset, sector, SECTOR) == OK && sector[0] == offset);
        }
    }
    return 0;
}
