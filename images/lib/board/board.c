#include "board.h"

#define MOST_DEVICES 8
#define FS_BASE 0xc0000100

extern char image_end[];
/* The manifest follows the note's header, its name and four bytes of padding. */
extern const uint32_t manifest_note[];

struct device *devices;

void begin(uint64_t memory_size, const char *command_line)
{
    static uint64_t copy[1 + MOST_DEVICES * sizeof(struct device) / 8];
    struct manifest *manifest = memcpy(copy, &manifest_note[6], manifest_note[1] - 4);
    devices = manifest->devices;
    /* QEMU puts it where the heap starts. */
    static char line[8192];
    command_line = memcpy(line, command_line, strlen(command_line));
    boot = (struct boot){memory_size, (uintptr_t)image_end, command_line, manifest, NULL};
    if (!has_option("--no-handlers"))
        install_trap_handlers();
    __asm__ volatile("cli");
}

static _Noreturn void on_top_stack(void)
{
    guest_exit(guest_main());
}

void run_guest(void)
{
    __asm__ volatile("mov %0, %%rsp; push $0; jmp *%1" : : "r"(boot.memory_size), "r"(on_top_stack) : "memory");
    __builtin_unreachable();
}

/* Solo5's bindings print this line for 0 too. */
void guest_exit(int status)
{
    if (status != 0)
        print("Solo5: solo5_exit(%d) called\n", status);
    power_off(status == 255);
}

void on_trap(struct trap *trap)
{
    print("trap: kind=%lu detail=0x%lx address=0x%lx pc=0x%lx\n", trap->kind, trap->detail, trap->address, trap->pc);
    print("ABORT: fatal trap\n");
    power_off(true);
}

void *allocate(size_t size)
{
    void *start = (void *)boot.image_end;
    boot.image_end += (size + PAGE_SIZE - 1) & -PAGE_SIZE;
    CHECK(boot.image_end < boot.memory_size);
    return memset(start, 0, size);
}

void install_interrupt_handler(void *handler)
{
    static uint64_t gates[FIRST_INTERRUPT + 16][2];
    struct __attribute__((packed)) {
        uint16_t limit;
        void *base;
    } table;
    if (has_option("--no-handlers"))
        return;
    __asm__ volatile("sidt %0" : "=m"(table));
    memcpy(gates, table.base, table.limit + 1);
    uint64_t address = (uintptr_t)handler;
    /* Each is like the gate of a trap, but stays on the interrupted stack. */
    for (unsigned vector = FIRST_INTERRUPT; vector < COUNT_OF(gates); vector++)
        gates[vector][0] = (gates[0][0] & 0xff00ffff0000) | (address & 0xffff) | address >> 16 << 48;
    table.limit = sizeof gates - 1;
    table.base = gates;
    __asm__ volatile("lidt %0" : : "m"(table) : "memory");
}

uint64_t scaled_time(const volatile struct time_scale *scale)
{
    uint64_t ticks = cycle_counter() - scale->counter;
    ticks = scale->shift < 0 ? ticks >> -scale->shift : ticks << scale->shift;
    return scale->nanoseconds + (uint64_t)((unsigned __int128)ticks * scale->multiplier >> 32);
}

void set_thread_pointer(void *pointer)
{
    write_model_register(FS_BASE, (uintptr_t)pointer);
}
