/* Commits the fault that its argument names, in guest_main > outer > middle > a function named after the mode. */
#include "guest.h"

#ifdef __x86_64__
#define ASM(x86_64, aarch64) __asm__ volatile(x86_64)
#define RETURN_CODE 0xc3
#else
#define ASM(x86_64, aarch64) __asm__ volatile(aarch64)
#define RETURN_CODE 0xd65f03c0
#endif

#define AT(address) (*(volatile uint32_t *)(address))
#define FOUR_GIB (1ull << 32)

static uint32_t in_data = RETURN_CODE;
static const uint32_t in_rodata = RETURN_CODE;
/* It gives the image a read-only segment above .data. */
__attribute__((used)) static _Thread_local uint32_t in_tdata = 1;
extern char tls_start[];

/* The compiler cannot see through it, so it must emit each access as written. */
static uintptr_t hidden(uintptr_t value)
{
    __asm__ volatile("" : "+r"(value));
    return value;
}

#define CALL(address) ((void (*)(void))hidden((uintptr_t)(address)))()

static void null_read(void) { AT(hidden(0)); }
static void null_write(void) { AT(hidden(0)) = 1; }
static void null_call(void) { CALL(0); }
static void low_read(void) { AT(0xfffc); }
static void illegal(void) { ASM("ud2", "udf 0"); }
static void breakpoint(void) { ASM("int3", "brk 0"); }
static void halt_cpu(void) { ASM("hlt", "wfi"); }
static void write_text(void) { AT(hidden((uintptr_t)null_read)) = 1; }
static void write_rodata(void) { AT(hidden((uintptr_t)&in_rodata)) = 1; }
static void write_tdata(void) { AT(tls_start) = 1; }
static void write_boot_info(void) { AT(boot.info) = 1; }
static void execute_data(void) { CALL(&in_data); }
static void execute_rodata(void) { CALL(&in_rodata); }
static void past_end(void) { AT(boot.memory_size); }
static void across_end(void) { AT(boot.memory_size - 2); }

/* An engine that dropped the upper half would reach .data. 8 GiB is clear of aarch64's hypercall window. */
static void wrap_read(void) { AT(2 * FOUR_GIB + (uintptr_t)&in_data); }
static void wrap_write(void) { AT(2 * FOUR_GIB + (uintptr_t)&in_data) = 1; }
static void wrap_call(void) { CALL(2 * FOUR_GIB + (uintptr_t)hidden); }

/* aarch64 does not trap. */
static void divide(void) { hidden(hidden(1000) / hidden(0)); }

static void misaligned(void)
{
    static _Alignas(16) char space[32];
#ifdef __x86_64__
    __asm__ volatile("movaps (%0), %%xmm0" : : "r"(space + 1));
#else
    __asm__ volatile("ldxr x0, [%0]" : : "r"(space + 15) : "x0");
#endif
}

static void execute_heap(void)
{
    AT(boot.image_end) = RETURN_CODE;
#ifdef __aarch64__
    __asm__ volatile("dc cvau, %0; dsb ish; ic ivau, %0; dsb ish; isb" : : "r"(boot.image_end) : "memory");
#endif
    CALL(boot.image_end);
}

/* Runs down through the heap into .tdata. */
static void stack_overflow(void)
{
    volatile char frame[1024];
    frame[0] = 1;
    if (frame[0])
        stack_overflow();
}

static const struct {
    const char *name;
    void (*commit)(void);
} faults[] = {
    {"null-read", null_read},
    {"null-write", null_write},
    {"null-call", null_call},
    {"low-read", low_read},
    {"illegal", illegal},
    {"divide", divide},
    {"breakpoint", breakpoint},
    {"misaligned", misaligned},
    {"halt", halt_cpu},
    {"write-text", write_text},
    {"write-rodata", write_rodata},
    {"write-tdata", write_tdata},
    {"write-boot-info", write_boot_info},
    {"execute-data", execute_data},
    {"execute-rodata", execute_rodata},
    {"execute-heap", execute_heap},
    {"wrap-read", wrap_read},
    {"wrap-write", wrap_write},
    {"wrap-call", wrap_call},
    {"past-end", past_end},
    {"across-end", across_end},
    {"stack-overflow", stack_overflow},
};

static NOINLINE void middle(unsigned index)
{
    faults[index].commit();
}

static NOINLINE void outer(unsigned index)
{
    middle(index);
}

int guest_main(void)
{
    for (unsigned index = 0; index < COUNT_OF(faults); index++) {
        if (!mode_is(faults[index].name))
            continue;
        print("trying %s\n", faults[index].name);
        outer(index);
        print("survived\n");
        return 0;
    }
    print("unknown mode\n");
    return 2;
}
