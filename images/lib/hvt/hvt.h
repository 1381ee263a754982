/* hvt below the common interface, for the library and for guests that test the tender's side of it. */
#pragma once
#include "guest.h"

struct hvt_boot_info {
    uint64_t memory_size, image_end, counter_hz;
    const char *command_line;
    const struct manifest *manifest;
    uint32_t host_features, guest_features;
    uint64_t ring;
};

#define FEATURE_ABORT (1u << 31)

enum hypercall { WALLTIME = 1, PUTS, POLL, BLOCK_WRITE, BLOCK_READ, NET_WRITE, NET_READ, HALT, ABORT };

struct puts_call {
    const void *data;
    uint64_t length;
};

struct poll_call {
    uint64_t timeout, ready_set;
    int32_t ready_count;
};

struct block_call {
    uint64_t handle, offset;
    const void *data;
    uint64_t length;
    int32_t result;
};

struct net_call {
    uint64_t handle;
    const void *data;
    uint64_t length;
    int32_t result;
};

struct halt_call {
    const void *cookie;
    int32_t status;
};

struct abort_call {
    const void *cookie;
    const char *message;
};

#define HYPERCALL_PORT 0x500
#define HYPERCALL_WINDOW 0x100000000

static inline __attribute__((always_inline)) void hypercall(unsigned number, const void *call)
{
    uint32_t address = (uintptr_t)call;
#ifdef __x86_64__
    /* The first form is what gcc makes of Solo5's hypercalls, and a tender may speed that one up. */
    if (__builtin_constant_p(number))
        __asm__ volatile("mov %1, %%edx; outl %0, %%dx" : : "a"(address), "i"(HYPERCALL_PORT + number)
                         : "rdx", "memory");
    else
        __asm__ volatile("outl %0, %1" : : "a"(address), "d"((uint16_t)(HYPERCALL_PORT + number)) : "memory");
#else
    __asm__ volatile("str %w0, [%1]" : : "r"(address), "r"(HYPERCALL_WINDOW + 8 * number) : "memory");
#endif
}

_Noreturn void halt(const void *cookie, int status);

struct trap {
    /* x86_64: the vector, the error code and cr2. aarch64: ESR's class, the rest of ESR, and FAR. */
    uint64_t kind, detail, address;
    uint64_t pc;
    /* For HALT and ABORT. */
    const void *cookie;
};

void install_trap_handlers(void);
/* Reports the trap and aborts, unless the guest defines its own. If that returns, the guest goes on at trap->pc. */
void on_trap(struct trap *trap);
