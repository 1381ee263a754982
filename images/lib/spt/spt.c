#include "spt.h"

#define TIMER_ABSOLUTE 1
#define MAX_HANDLES 64

ABI_NOTE(2);

struct timespec {
    uint64_t seconds, nanoseconds;
};

struct BY_ARCHITECTURE(__attribute__((packed)), ) epoll_event {
    uint32_t events;
    uint64_t handle;
};

_Noreturn void _start(const struct spt_boot_info *info)
{
    boot = (struct boot){info->memory_size, info->image_end, info->command_line, info->manifest, info};
    guest_exit(guest_main());
}

long system_call(long number, long first, long second, long third, long fourth)
{
#ifdef __x86_64__
    register long r10 __asm__("r10") = fourth, r8 __asm__("r8") = 0, r9 __asm__("r9") = 0;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(first), "S"(second), "d"(third), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
#else
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = first, x1 __asm__("x1") = second;
    register long x2 __asm__("x2") = third, x3 __asm__("x3") = fourth, x4 __asm__("x4") = 0, x5 __asm__("x5") = 0;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
    return x0;
#endif
}

/* Input and output go through functions of the shape that Solo5's have, because a tender may speed those up. */
#define DIRECT_CALL(name, number, x86_64_set_up)                                                                     \
    __attribute__((naked, noinline, aligned(16))) long name(long first, long second, long third, long fourth)        \
    {                                                                                                                \
        __asm__(BY_ARCHITECTURE(x86_64_set_up "; syscall; ret", "mov x8, %0; svc 0; ret") : : "i"(number));          \
    }

DIRECT_CALL(sys_read, SYS_READ, "xor %%eax, %%eax")
DIRECT_CALL(sys_write, SYS_WRITE, "mov %0, %%eax")
DIRECT_CALL(sys_pread, SYS_PREAD, "mov %%rcx, %%r10; mov %0, %%eax")
DIRECT_CALL(sys_pwrite, SYS_PWRITE, "mov %%rcx, %%r10; mov %0, %%eax")
DIRECT_CALL(sys_timerfd_settime, SYS_TIMERFD_SETTIME, "mov %%rcx, %%r10; mov %0, %%eax")

void guest_exit(int status)
{
    for (;;)
        system_call(SYS_EXIT_GROUP, status, 0, 0, 0);
}

void console_write(const void *data, size_t length)
{
    for (size_t done = 0; done < length;) {
        long written = sys_write(1, (long)data + done, length - done, 0);
        if (written < 0 && written != -EINTR && written != -EAGAIN)
            return;
        done += written > 0 ? written : 0;
    }
}

static uint64_t read_clock(long clock)
{
    struct timespec time;
    CHECK(system_call(SYS_CLOCK_GETTIME, clock, (long)&time, 0, 0) == 0);
    return time.seconds * SECOND + time.nanoseconds;
}

uint64_t clock_monotonic(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t clock_wall(void)
{
    return read_clock(CLOCK_REALTIME);
}

uint64_t wait_until(uint64_t deadline)
{
    const struct spt_boot_info *info = boot.info;
    struct timespec interval_and_value[2] = {{0, 0}, {deadline / SECOND, deadline % SECOND}};
    CHECK(sys_timerfd_settime(info->timer_fd, TIMER_ABSOLUTE, (long)interval_and_value, 0) == 0);
    struct epoll_event events[MAX_HANDLES];
    long count;
    do
        count = system_call(SYS_EPOLL_PWAIT, info->epoll_fd, (long)events, boot.manifest->count, -1);
    while (count == -EINTR);
    CHECK(count > 0);
    uint64_t ready_set = 0;
    while (count--)
        if (events[count].handle < MAX_HANDLES)
            ready_set |= 1ull << events[count].handle;
    return ready_set;
}

uint64_t wait_for_frames(uint64_t nanoseconds)
{
    return wait_until(clock_monotonic() + nanoseconds);
}

static const struct device *find_device(uint64_t handle, enum device_type type)
{
    const struct device *device = &boot.manifest->devices[handle];
    return handle < boot.manifest->count && device->type == type ? device : NULL;
}

enum result net_write(uint64_t handle, const void *frame, size_t length)
{
    const struct device *device = find_device(handle, NET_BASIC);
    if (!device)
        return INVALID;
    return sys_write(device->host_fd, (long)frame, length, 0) == (long)length ? OK : UNSPECIFIED;
}

enum result net_read(uint64_t handle, void *frame, size_t *length)
{
    const struct device *device = find_device(handle, NET_BASIC);
    if (!device)
        return INVALID;
    long count = sys_read(device->host_fd, (long)frame, *length, 0);
    if (count < 0)
        return count == -EAGAIN ? AGAIN : UNSPECIFIED;
    *length = count;
    return OK;
}

/* The tender allows one sector a call, and ends a guest that goes beyond the capacity. */
static enum result transfer(bool write, uint64_t handle, uint64_t offset, const void *data, size_t length)
{
    const struct device *device = find_device(handle, BLOCK_BASIC);
    if (!device || offset >= device->capacity || length > device->capacity - offset)
        return INVALID;
    long size = device->sector_size;
    if ((offset | length) & (size - 1))
        return INVALID;
    for (size_t done = 0; done < length; done += size)
        if ((write ? sys_pwrite : sys_pread)(device->host_fd, (long)data + done, size, offset + done) != size)
            return UNSPECIFIED;
    return OK;
}

enum result block_write(uint64_t handle, uint64_t offset, const void *data, size_t length)
{
    return transfer(true, handle, offset, data, length);
}

enum result block_read(uint64_t handle, uint64_t offset, void *data, size_t length)
{
    return transfer(false, handle, offset, data, length);
}

void set_thread_pointer(void *pointer)
{
#ifdef __x86_64__
    CHECK(system_call(SYS_ARCH_PRCTL, ARCH_SET_FS, (long)pointer, 0, 0) == 0);
#else
    __asm__ volatile("msr tpidr_el0, %0" : : "r"(pointer) : "memory");
#endif
}
