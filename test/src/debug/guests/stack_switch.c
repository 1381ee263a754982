/* Faults on a second stack, which it describes as OCaml 5 does: by an expression that finds the first one. */
#include "guest.h"

static _Alignas(16) char second_stack[4096];

static NOINLINE void on_second_stack(void)
{
    *(volatile int *)8 = 1;
}

void switch_stack(void (*function)(void), void *top);

/* The escapes read: DW_CFA_def_cfa_expression, DW_OP_breg(sp) 0, DW_OP_deref, DW_OP_plus_uconst N. */
__asm__(".text; .type switch_stack, %function; switch_stack: .cfi_startproc;"
#ifdef __x86_64__
        "mov %rsp, -16(%rsi); lea -16(%rsi), %rsp;"
        ".cfi_escape 0x0f, 5, 0x77, 0, 0x06, 0x23, 8;"
        "call *%rdi;"
#else
        "stp x29, x30, [sp, #-16]!; .cfi_offset 29, -16; .cfi_offset 30, -8;"
        "mov x2, sp; str x2, [x1, #-16]!; mov sp, x1;"
        ".cfi_escape 0x0f, 5, 0x8f, 0, 0x06, 0x23, 16;"
        "blr x0;"
#endif
        ".cfi_endproc; .size switch_stack, . - switch_stack");

int guest_main(void)
{
    switch_stack(on_second_stack, second_stack + sizeof second_stack);
    return 0;
}
