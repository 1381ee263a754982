#include "guest.h"

#define MAX_SECTOR_SIZE 32768
#define FOUR_GIB (1ull << 32)

DEVICES(BLOCK("storage"));

static uint64_t storage, capacity, sector_size;
static uint64_t written[2 * MAX_SECTOR_SIZE / 8], read_back[2 * MAX_SECTOR_SIZE / 8];

static void fill(uint64_t first, uint64_t step, size_t length)
{
    for (size_t index = 0; index < length / 8; index++)
        written[index] = first + index * step;
}

/* Every u64 holds its own offset, so a sector that lands in the wrong place shows. */
static void write_pattern(uint64_t offset, size_t length)
{
    fill(offset, 8, length);
    CHECK(block_write(storage, offset, written, length) == OK);
}

static void check_pattern(uint64_t offset, size_t length)
{
    fill(offset, 8, length);
    memset(read_back, 0xff, length);
    CHECK(block_read(storage, offset, read_back, length) == OK);
    CHECK(memcmp(written, read_back, length) == 0);
}

static void check_refused(uint64_t handle, uint64_t offset, size_t length)
{
    CHECK(block_write(handle, offset, written, length) == INVALID);
    CHECK(block_read(handle, offset, read_back, length) == INVALID);
}

static int check_everything(void)
{
    print("capacity %lu, sector size %lu\n", capacity, sector_size);
    uint64_t last = capacity - sector_size;
    uint64_t offsets[] = {0, sector_size, FOUR_GIB / 2, FOUR_GIB - sector_size, FOUR_GIB, last};
    for (unsigned index = 0; index < COUNT_OF(offsets); index++)
        if (offsets[index] < capacity)
            write_pattern(offsets[index], sector_size);
    if (capacity >= 4 * sector_size) {
        write_pattern(2 * sector_size, 2 * sector_size);
        check_pattern(sector_size, 2 * sector_size);
    }

    fill(-1, 0, 2 * sector_size);
    uint64_t wrong_handles[] = {0, storage + 1, 64, FOUR_GIB + storage, -1};
    for (unsigned index = 0; index < COUNT_OF(wrong_handles); index++)
        check_refused(wrong_handles[index], 0, sector_size);
    uint64_t wrong_offsets[] = {capacity, capacity + FOUR_GIB, 1ull << 63, -sector_size};
    for (unsigned index = 0; index < COUNT_OF(wrong_offsets); index++)
        check_refused(storage, wrong_offsets[index], sector_size);
    check_refused(storage, last, 2 * sector_size);

    for (unsigned index = 0; index < COUNT_OF(offsets); index++)
        if (offsets[index] < capacity)
            check_pattern(offsets[index], sector_size);
    print("SUCCESS\n");
    return 0;
}

static _Noreturn void write_for_ever(void)
{
    for (uint64_t number = 1;; number++) {
        fill(number, 0, sector_size);
        CHECK(block_write(storage, (number - 1) * sector_size % capacity, written, sector_size) == OK);
        print("%lu\n", number);
    }
}

int guest_main(void)
{
    storage = device_handle("storage");
    capacity = boot.manifest->devices[storage].capacity;
    sector_size = boot.manifest->devices[storage].sector_size;
    uint64_t offset = number_argument(1, 0);
    if (mode_is("forever")) {
        write_for_ever();
    } else if (mode_is("write")) {
        memset(written, 'W', sector_size);
        print("result %d\n", block_write(storage, offset, written, sector_size));
    } else if (mode_is("read")) {
        enum result result = block_read(storage, offset, read_back, sector_size);
        print("result %d, first word 0x%016lx\n", result, read_back[0]);
    } else {
        return check_everything();
    }
    return 0;
}
