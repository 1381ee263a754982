/* Makes the bad block request that its argument names, without the checks of the library. */
#include "guest.h"
#ifdef TARGET_SPT
#include "spt.h"
#endif

#define STORAGE 1

DEVICES(BLOCK("storage"));

static uint8_t buffer[65536];

static long transfer(bool write, uint64_t offset, const void *data, size_t length)
{
#ifdef TARGET_SPT
    long fd = boot.manifest->devices[STORAGE].host_fd;
    return system_call(write ? SYS_PWRITE : SYS_PREAD, fd, (long)data, length, offset);
#else
    return write ? block_write(STORAGE, offset, data, length) : block_read(STORAGE, offset, (void *)data, length);
#endif
}

static long attempt(void)
{
    const struct device *storage = &boot.manifest->devices[STORAGE];
    uint64_t size = storage->sector_size;
    bool write = !has_option("--read");
    if (mode_is("past-capacity"))
        return transfer(write, storage->capacity, buffer, size);
    if (mode_is("across-capacity"))
        return transfer(write, storage->capacity - size + 1, buffer, size);
    if (mode_is("offset-wrap"))
        return transfer(write, 1ull << 32, buffer, size);
    if (mode_is("negative-offset"))
        return transfer(write, -size, buffer, size);
    if (mode_is("short"))
        return transfer(write, 0, buffer, size - 1);
    if (mode_is("two-sectors"))
        return transfer(write, 0, buffer, 2 * size);
    if (mode_is("data-outside"))
        return transfer(write, 0, (void *)(boot.memory_size - 1), size);
    if (mode_is("read-into-text"))
        return transfer(false, 0, guest_main, size);
#ifdef TARGET_SPT
    if (mode_is("stream"))
        return system_call(write ? SYS_WRITE : SYS_READ, storage->host_fd, (long)buffer, size, 0);
#endif
    guest_abort("unknown mode");
}

int guest_main(void)
{
    memset(buffer, 'W', sizeof buffer);
    print("trying %s\n", argument(0));
    print("survived with %ld\n", attempt());
    return 0;
}
