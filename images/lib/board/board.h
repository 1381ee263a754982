/* What the libraries for virtio, xen and muen share. */
#pragma once
#include "../hvt/hvt.h"

#define PAGE_SIZE 4096
#define FIRST_INTERRUPT 32

#define OUT(type, port, value) __asm__ volatile("out %0, %1" : : "a"((type)(value)), "d"((uint16_t)(port)) : "memory")
#define IN(type, port) ({ type in_; __asm__ volatile("in %1, %0" : "=a"(in_) : "d"((uint16_t)(port)) : "memory"); in_; })

/* The image's own manifest, which the guest fills in. */
extern struct device *devices;

/* Starts `boot`, and installs the trap handlers. Interrupts stay off except in `await_interrupt`. */
void begin(uint64_t memory_size, const char *command_line);
/* Calls guest_main on a stack at the top of memory. */
_Noreturn void run_guest(void);
_Noreturn void power_off(bool has_crashed);
/* Zeroed pages from the start of the heap. */
void *allocate(size_t size);
/* For the 16 vectors from FIRST_INTERRUPT on. */
void install_interrupt_handler(void *handler);

static inline void await_interrupt(void)
{
    __asm__ volatile("sti; hlt; cli" : : : "memory");
}

static inline void write_model_register(uint32_t index, uint64_t value)
{
    __asm__ volatile("wrmsr" : : "c"(index), "a"((uint32_t)value), "d"((uint32_t)(value >> 32)) : "memory");
}

struct leaf {
    uint32_t eax, ebx, ecx, edx;
};

static inline struct leaf cpuid(uint32_t number)
{
    struct leaf leaf;
    __asm__("cpuid" : "=a"(leaf.eax), "=b"(leaf.ebx), "=c"(leaf.ecx), "=d"(leaf.edx) : "a"(number), "c"(0));
    return leaf;
}

/* The clock pages of Xen and KVM. */
struct time_scale {
    uint64_t version, counter, nanoseconds;
    uint32_t multiplier;
    int8_t shift;
};

struct boot_time {
    uint32_t version, seconds, nanoseconds;
};

uint64_t scaled_time(const volatile struct time_scale *scale);
