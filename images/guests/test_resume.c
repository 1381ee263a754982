/* Its trap handler steps over each faulting instruction and returns, with iretq or eret. */
#include "hvt.h"

static struct trap latest;
static uint64_t trap_count;

#ifdef __x86_64__
enum { ILLEGAL = 6, MEMORY = 14, INSTRUCTION_SIZE = 2 };
/* `equal` shows whether the flags came back. */
#define PROVOKE(x86_64, aarch64, address, equal)                                                                     \
    __asm__ volatile("cmp %1, %1;" x86_64 "; sete %b0" : "+q"(equal) : "D"(address) : "rax", "cc", "memory")
#else
enum { ILLEGAL = 0, MEMORY = 0x25, INSTRUCTION_SIZE = 4 };
#define PROVOKE(x86_64, aarch64, address, equal)                                                                     \
    __asm__ volatile("cmp %1, %1;" aarch64 "; cset %0, eq" : "+r"(equal) : "r"(address) : "x16", "x17", "cc", "memory")
#endif

void on_trap(struct trap *trap)
{
    latest = *trap;
    trap_count++;
    trap->pc += INSTRUCTION_SIZE;
}

int guest_main(void)
{
    uint64_t rounds = number_argument(0, 3);
    for (uint64_t round = 0; round < rounds; round++) {
        uint64_t address = round % 1024 * 8, equal = 0;
        PROVOKE("ud2", "udf 0", address, equal);
        CHECK(equal && latest.kind == ILLEGAL);
        equal = 0;
        PROVOKE("mov (%%rdi), %%eax", "ldr x16, [%1]", address, equal);
        CHECK(equal && latest.kind == MEMORY && latest.address == address);
    }
    CHECK(trap_count == 2 * rounds);
    print("resumed from %lu traps\nSUCCESS\n", trap_count);
    return 0;
}
