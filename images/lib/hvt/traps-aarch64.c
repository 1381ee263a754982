/* Takes synchronous exceptions at EL1. */
#include "hvt.h"

#define READ_SYSTEM(name, into) __asm__ volatile("mrs %0, " #name : "=r"(into))

/* A stack of its own lets the handler report a stack overflow. */
_Alignas(16) uint8_t trap_stack[4096];

/* A guest can reach only the entry at 0x200. It spends x16 and x17, which no code expects to outlive a call. */
extern const char trap_vectors[];
__asm__(".section .text.vectors, \"ax\"\n"
        ".balign 0x800\n"
        ".type trap_vectors, @function\n"
        "trap_vectors:\n"
        ".skip 0x200\n"
        "  mov x16, sp\n"
        "  adrp x17, trap_stack + 4096\n"
        "  add x17, x17, :lo12:trap_stack + 4096\n"
        "  mov sp, x17\n"
        "  stp x16, x30, [sp, -16]!\n"
        ".irp pair, \"x0, x1\", \"x2, x3\", \"x4, x5\", \"x6, x7\", \"x8, x9\", \"x10, x11\", \"x12, x13\", \"x14, x15\"\n"
        "  stp \\pair, [sp, -16]!\n"
        ".endr\n"
        "  bl dispatch_trap\n"
        ".irp pair, \"x14, x15\", \"x12, x13\", \"x10, x11\", \"x8, x9\", \"x6, x7\", \"x4, x5\", \"x2, x3\", \"x0, x1\"\n"
        "  ldp \\pair, [sp], 16\n"
        ".endr\n"
        "  ldp x16, x30, [sp]\n"
        "  mov sp, x16\n"
        "  eret\n"
        ".size trap_vectors, . - trap_vectors\n");

void dispatch_trap(void)
{
    uint64_t syndrome;
    struct trap trap = {0};
    READ_SYSTEM(esr_el1, syndrome);
    READ_SYSTEM(far_el1, trap.address);
    READ_SYSTEM(elr_el1, trap.pc);
    trap.kind = syndrome >> 26 & 0x3f;
    trap.detail = syndrome & 0x1ffffff;
    on_trap(&trap);
    __asm__ volatile("msr elr_el1, %0" : : "r"(trap.pc));
}

void install_trap_handlers(void)
{
    __asm__ volatile("msr vbar_el1, %0; isb" : : "r"(trap_vectors));
}
