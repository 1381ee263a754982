/*
 * Runs test cases on this CPU. Standard input holds the code and then the cases, and standard output gets the
 * state in which each case trapped. A signal handler swaps one case for the next, so no assembly is needed.
 * state.ts mirrors the addresses and the record.
 */
#define _GNU_SOURCE
#include <asm/prctl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

enum { MAPPED = 0x10000, CODE = 0x100000, CODE_END = 0x500000, DATA = 0x600000, END = 0x800000, WINDOW = 640 };
enum { FS_BASE = 0x1230, GS_BASE = 0x450, FXSAVE_USED = 416, XSTATE_BV = 512, X87_AND_SSE = 3 };

static struct state {
    uint8_t fxsave[512];
    uint64_t general[16], rip, rflags, vector, address;
    uint8_t window[WINDOW];
} *cases;
static uint32_t count, started;
static unsigned long own_fs_base;

static const int GENERAL[16] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};

static void save(struct state *state, const mcontext_t *cpu)
{
    memcpy(state->fxsave, cpu->fpregs, FXSAVE_USED);
    for (int i = 0; i < 16; i++) state->general[i] = cpu->gregs[GENERAL[i]];
    state->rip = cpu->gregs[REG_RIP];
    state->rflags = cpu->gregs[REG_EFL];
    state->vector = cpu->gregs[REG_TRAPNO];
    state->address = cpu->gregs[REG_CR2];
    memcpy(state->window, (void *)(END - WINDOW), WINDOW);
}

static void load(const struct state *state, mcontext_t *cpu)
{
    memcpy(cpu->fpregs, state->fxsave, FXSAVE_USED);
    /* The kernel ignores the parts that the XSAVE header calls unused. */
    if (((struct _fpstate *)cpu->fpregs)->__glibc_reserved1[12] == FP_XSTATE_MAGIC1)
        ((uint8_t *)cpu->fpregs)[XSTATE_BV] |= X87_AND_SSE;
    for (int i = 0; i < 16; i++) cpu->gregs[GENERAL[i]] = state->general[i];
    cpu->gregs[REG_RIP] = state->rip;
    cpu->gregs[REG_EFL] = state->rflags;
    memcpy((void *)(END - WINDOW), state->window, WINDOW);
}

static void on_trap(int number, siginfo_t *info, void *context)
{
    mcontext_t *cpu = &((ucontext_t *)context)->uc_mcontext;
    if (started > 0) save(&cases[started - 1], cpu);
    if (started == count) {
        syscall(SYS_arch_prctl, ARCH_SET_FS, own_fs_base);
        exit(fwrite(cases, sizeof *cases, count, stdout) != count);
    }
    load(&cases[started++], cpu);
}

int main(void)
{
    static char stack[1 << 17];
    uint32_t code_size;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
    if (mmap((void *)MAPPED, END - MAPPED, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED) return 2;
    if (!fread(&code_size, 4, 1, stdin) || !fread(&count, 4, 1, stdin)) return 3;
    if (code_size > CODE_END - CODE || !fread((void *)CODE, code_size, 1, stdin)) return 3;
    cases = calloc(count, sizeof *cases);
    if (!cases || fread(cases, sizeof *cases, count, stdin) != count) return 3;
    mprotect((void *)MAPPED, DATA - MAPPED, PROT_READ);
    mprotect((void *)CODE, CODE_END - CODE, PROT_READ | PROT_EXEC);

    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    const int signals[] = {SIGILL, SIGSEGV, SIGBUS, SIGFPE, SIGTRAP};
    for (int i = 0; i < 5; i++) sigaction(signals[i], &action, NULL);

    syscall(SYS_arch_prctl, ARCH_GET_FS, &own_fs_base);
    syscall(SYS_arch_prctl, ARCH_SET_GS, GS_BASE);
    syscall(SYS_arch_prctl, ARCH_SET_FS, FS_BASE);
    __builtin_trap();
}
