/* Takes exceptions the way Solo5's bindings do: through an IDT, on a stack that the TSS names. */
#include "hvt.h"

#define VECTOR_COUNT 32
#define STUB_SIZE 16
#define CODE_SELECTOR 0x08
#define DATA_SELECTOR 0x10
#define TSS_SELECTOR 0x18
#define PRESENT_TSS 0x89ull
#define PRESENT_INTERRUPT_GATE 0x8eull
#define FIRST_INTERRUPT_STACK 1ull

/* From cr2 on, this is HALT's cookie. */
struct frame {
    uint64_t vector, cr2, error_code, rip, cs, rflags, rsp, ss;
};

struct __attribute__((packed)) table_pointer {
    uint16_t limit;
    void *base;
};

static struct __attribute__((packed)) {
    uint8_t before[36];
    void *interrupt_stacks[7];
    uint8_t after[12];
} tss;

static uint64_t gdt[5] = {0, 0x00af9b000000ffff, 0x00cf93000000ffff};
static uint64_t idt[VECTOR_COUNT][2];
static _Alignas(16) uint8_t trap_stack[4096];

extern const char trap_stubs[];
__asm__(".text\n"
        ".balign 16\n"
        ".type trap_stubs, @function\n"
        "trap_stubs:\n"
        ".set vector, 0\n"
        ".rept 32\n"
        /* The mask has the vectors for which the CPU pushes an error code. */
        "  .if ((0x60227d00 >> vector) & 1) == 0\n"
        "    push $0\n"
        "  .endif\n"
        "  push $0\n"
        "  push $vector\n"
        "  jmp 1f\n"
        "  .balign 16\n"
        "  .set vector, vector + 1\n"
        ".endr\n"
        "1:\n"
        ".irp name, rax, rcx, rdx, rbx, rsi, rdi, r8, r9, r10, r11\n"
        "  push %\\name\n"
        ".endr\n"
        "  cld\n"
        "  lea 80(%rsp), %rdi\n"
        "  call dispatch_trap\n"
        ".irp name, r11, r10, r9, r8, rdi, rsi, rbx, rdx, rcx, rax\n"
        "  pop %\\name\n"
        ".endr\n"
        "  add $24, %rsp\n"
        "  iretq\n"
        ".size trap_stubs, . - trap_stubs\n");

void dispatch_trap(struct frame *frame)
{
    __asm__ volatile("mov %%cr2, %0" : "=r"(frame->cr2));
    struct trap trap = {frame->vector, frame->error_code, frame->cr2, frame->rip, &frame->cr2};
    on_trap(&trap);
    frame->rip = trap.pc;
}

static void load_segments(void)
{
    uint64_t base = (uintptr_t)&tss;
    gdt[TSS_SELECTOR / 8] = (sizeof tss - 1) | (base & 0xffffff) << 16 | PRESENT_TSS << 40 | base >> 24 << 56;
    struct table_pointer pointer = {sizeof gdt - 1, gdt};
    __asm__ volatile("lgdt %0\n"
                     "push %1\n"
                     "push $1f\n"
                     "lretq\n"
                     "1: mov %2, %%ss\n"
                     "mov %2, %%ds\n"
                     "mov %2, %%es\n"
                     "ltr %w3"
                     :
                     : "m"(pointer), "i"(CODE_SELECTOR), "r"(DATA_SELECTOR), "r"(TSS_SELECTOR)
                     : "memory");
}

void install_trap_handlers(void)
{
    tss.interrupt_stacks[0] = trap_stack + sizeof trap_stack;
    load_segments();
    for (unsigned vector = 0; vector < VECTOR_COUNT; vector++) {
        uint64_t stub = (uintptr_t)trap_stubs + vector * STUB_SIZE;
        idt[vector][0] = (stub & 0xffff) | CODE_SELECTOR << 16 | FIRST_INTERRUPT_STACK << 32 |
                         PRESENT_INTERRUPT_GATE << 40 | stub >> 16 << 48;
    }
    struct table_pointer pointer = {sizeof idt - 1, idt};
    __asm__ volatile("lidt %0; sti" : : "m"(pointer) : "memory");
}
