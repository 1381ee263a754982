#include "hvt.h"

ABI_NOTE(1);

static uint64_t counter_hz;

_Noreturn void _start(const struct hvt_boot_info *info)
{
    boot = (struct boot){info->memory_size, info->image_end, info->command_line, info->manifest, info};
#ifdef __x86_64__
    counter_hz = info->counter_hz;
#else
    __asm__("mrs %0, cntfrq_el0" : "=r"(counter_hz));
#endif
    if (!has_option("--no-handlers"))
        install_trap_handlers();
    guest_exit(guest_main());
}

void halt(const void *cookie, int status)
{
    for (;;)
        hypercall(HALT, &(struct halt_call){cookie, status});
}

void guest_exit(int status)
{
    halt(NULL, status);
}

__attribute__((weak)) void on_trap(struct trap *trap)
{
    print("trap: kind=%lu detail=0x%lx address=0x%lx pc=0x%lx\n", trap->kind, trap->detail, trap->address, trap->pc);
    print("ABORT: fatal trap\n");
    halt(trap->cookie, 255);
}

void console_write(const void *data, size_t length)
{
    hypercall(PUTS, &(struct puts_call){data, length});
}

uint64_t clock_monotonic(void)
{
    uint64_t count = cycle_counter();
    return count / counter_hz * SECOND + count % counter_hz * SECOND / counter_hz;
}

uint64_t clock_wall(void)
{
    uint64_t nanoseconds = 0;
    hypercall(WALLTIME, &nanoseconds);
    return nanoseconds;
}

uint64_t wait_for_frames(uint64_t nanoseconds)
{
    struct poll_call call = {nanoseconds, 0, 0};
    hypercall(POLL, &call);
    return call.ready_set;
}

enum result net_write(uint64_t handle, const void *frame, size_t length)
{
    struct net_call call = {handle, frame, length, UNSPECIFIED};
    hypercall(NET_WRITE, &call);
    return call.result;
}

enum result net_read(uint64_t handle, void *frame, size_t *length)
{
    struct net_call call = {handle, frame, *length, UNSPECIFIED};
    hypercall(NET_READ, &call);
    *length = call.length;
    return call.result;
}

enum result block_write(uint64_t handle, uint64_t offset, const void *data, size_t length)
{
    struct block_call call = {handle, offset, data, length, UNSPECIFIED};
    hypercall(BLOCK_WRITE, &call);
    return call.result;
}

enum result block_read(uint64_t handle, uint64_t offset, void *data, size_t length)
{
    struct block_call call = {handle, offset, data, length, UNSPECIFIED};
    hypercall(BLOCK_READ, &call);
    return call.result;
}

void set_thread_pointer(void *pointer)
{
#ifdef __x86_64__
    const uint32_t fs_base = 0xc0000100;
    __asm__ volatile("wrmsr" : : "c"(fs_base), "a"((uint32_t)(uintptr_t)pointer), "d"(0) : "memory");
#else
    __asm__ volatile("msr tpidr_el0, %0" : : "r"(pointer) : "memory");
#endif
}
