/*
 * The process in which a guest runs natively. Node cannot be that process: it is linked inside guest memory.
 *
 * Apart from hypercalls.h, the helper decides nothing.
 * It turns every signal into a visit to the tender, through a shared mailbox that is
 * also its signal stack, so the tender reads and edits the guest's registers right in the kernel's signal frame.
 * During a visit the tender may order system calls. That is how guest memory is mapped and the seccomp filter is
 * installed, before the first return from a signal enters the guest.
 *
 * The guest can read, write and run everything here. Only the filter confines it.
 * There is no C library, and no relocation is applied: keep addresses out of static data.
 */
#include <asm/unistd.h>

typedef unsigned int u32;
typedef unsigned long u64;

/* The mailbox. mailbox.ts has the same layout. */
#define MAILBOX_FD 0
#define MAILBOX_ADDRESS 0x3d7e400000
#define MAILBOX_SIZE 0x20000
#define SIGNAL_STACK 0x10000 /* from this offset to the end */

enum { HELPERS_TURN, TENDERS_TURN };

struct call {
    u64 number, argument[6], result;
    u64 started, finished; /* by the cycle counter, whose rate the tender works out from these */
};

struct mailbox {
    u32 turn; /* a futex */
    u32 helper_asleep, tender_asleep;
    u32 spin_ticks; /* how long to poll `turn` before sleeping */
    u32 order;      /* how many calls to make; 0 resumes the guest */
    u32 tender_pid;
    void *signal_info, *signal_context;
    u64 thread_pointer, counter_hz; /* aarch64 only */
    u32 port, value;                /* x86_64 only: a hypercall that came by the shortcut */
    void (*shortcut)(void);
    u64 last_ticks, counter_fell, minds_counter; /* a host's suspend can reset the cycle counter */
    struct call calls[];
};

#define box ((volatile struct mailbox *)MAILBOX_ADDRESS)
#define STORE(field, value) __atomic_store_n(&box->field, value, __ATOMIC_SEQ_CST)
#define LOAD(field) __atomic_load_n(&box->field, __ATOMIC_SEQ_CST)

/* Linux's constants, whose headers clash with a freestanding build. */
enum { SIGILL = 4, SIGTRAP = 5, SIGBUS = 7, SIGFPE = 8, SIGKILL = 9, SIGUSR1 = 10, SIGSEGV = 11 };
enum { SIGTSTP = 20, SIGSYS = 31, SIG_SETMASK = 2 };
enum { SA_SIGINFO = 4, SA_RESTORER = 0x4000000, SA_ONSTACK = 0x8000000, SA_RESTART = 0x10000000 };
enum { PROT_READ_WRITE = 3, MAP_SHARED_FIXED = 0x11, FUTEX_WAIT = 0, FUTEX_WAKE = 1, PR_SET_PDEATHSIG = 1 };

#define BIT(signal) (1ul << ((signal) - 1))
/* The faults, a call that the filter refused, and the tender's request to pause. */
#define HANDLED (BIT(SIGILL) | BIT(SIGTRAP) | BIT(SIGBUS) | BIT(SIGFPE) | BIT(SIGSEGV) | BIT(SIGSYS) | BIT(SIGUSR1))

#define TEXT(token) #token
#define NUMBER(macro) TEXT(macro)

#ifdef __x86_64__

__asm__(".text\n.globl _start\n"
        "_start: call start\n ud2\n" /* the first visit */
        "return_from_signal: mov $" NUMBER(__NR_rt_sigreturn) ", %eax\n syscall\n");

static long sys(long number, long a, long b, long c, long d, long e, long f)
{
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
    __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
}

static u64 ticks(void)
{
    u32 low, high;
    __asm__ volatile("lfence; rdtsc" : "=a"(low), "=d"(high));
    return (u64)high << 32 | low;
}

#define RELAX "pause"

#else /* aarch64 */

__asm__(".text\n.globl _start\n"
        "_start: bl start\n udf #0\n" /* the first visit */
        "return_from_signal: mov x8, #" NUMBER(__NR_rt_sigreturn) "\n svc #0\n");

static long sys(long number, long a, long b, long c, long d, long e, long f)
{
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c,
                  x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = f;
    __asm__ volatile("svc #0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
    return x0;
}

static u64 ticks(void)
{
    u64 count;
    __asm__ volatile("mrs %0, cntvct_el0" : "=r"(count));
    return count;
}

#define RELAX "isb"

#endif

__attribute__((visibility("hidden"))) void return_from_signal(void);

/* Gives the tender the turn, and waits to get it back. Polling saves two trips through the scheduler. */
static void wait_for_turn(u64 since)
{
    STORE(turn, TENDERS_TURN);
    if (LOAD(tender_asleep))
        sys(__NR_futex, (long)&box->turn, FUTEX_WAKE, 1, 0, 0, 0);
    u64 patience = box->spin_ticks;
    while (LOAD(turn) == TENDERS_TURN) {
        if (ticks() - since < patience) {
            __asm__ volatile(RELAX);
            continue;
        }
        STORE(helper_asleep, 1);
        sys(__NR_futex, (long)&box->turn, FUTEX_WAIT, TENDERS_TURN, 0, 0, 0);
        STORE(helper_asleep, 0);
    }
}

/* The counters of two CPUs may differ by a little, but not by this. */
#define MOST_SKEW 100000000

static u64 watched_ticks(void)
{
    u64 now = ticks();
    if (now + MOST_SKEW < box->last_ticks)
        box->counter_fell = 1;
    return box->last_ticks = now;
}

/* If the counter fell meanwhile, the tender gets another turn before the guest can read it. */
static void hand_over(void)
{
    u64 had_fallen;
    do {
        u64 since = watched_ticks();
        had_fallen = box->counter_fell;
        wait_for_turn(since);
        watched_ticks();
    } while (box->counter_fell && !had_fallen && box->minds_counter);
}

static volatile int in_shortcut, is_answering, is_wanted;

static void visit_tender(int signal, void *info, void *context)
{
    if (is_answering && signal == SIGUSR1) { /* the registers are not the guest's; its next hypercall is a visit */
        is_wanted = 1;
        return;
    }
    if (in_shortcut) /* the mailbox is in use; the tender will ask again */
        return;
    box->port = 0;
    box->signal_info = info;
    box->signal_context = context;
#ifdef __aarch64__ /* the frame lacks these */
    __asm__ volatile("mrs %0, tpidr_el0; mrs %1, cntfrq_el0" : "=r"(box->thread_pointer), "=r"(box->counter_hz));
#endif
    for (hand_over(); box->order != 0; hand_over()) {
        for (u32 index = 0; index < box->order; index++) {
            volatile struct call *call = &box->calls[index];
            volatile u64 *a = call->argument;
            call->started = ticks();
            call->result = sys(call->number, a[0], a[1], a[2], a[3], a[4], a[5]);
            call->finished = ticks();
        }
    }
#ifdef __aarch64__
    __asm__ volatile("msr tpidr_el0, %0" : : "r"(box->thread_pointer));
#endif
}

#ifdef __x86_64__
/*
 * A hypercall with no signal. shortcuts.ts sends the guest here, with the port in the low half of rdx and the address
 * of its `out` in the high half. The guest's stack, flags and other registers are left as they were.
 */
__attribute__((visibility("hidden"))) void shortcut(void);
__asm__(".lcomm stack, 1024\n .lcomm guest_rsp, 8\n .lcomm guest_rip, 8\n .text\n"
        "shortcut: mov %rsp, guest_rsp(%rip)\n lea stack+1024(%rip), %rsp\n pushfq\n cld\n"
        ".irp name, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n push %\\name\n .endr\n"
        "mov %eax, %edi\n mov %rdx, %rsi\n call visit_by_shortcut\n mov %rax, guest_rip(%rip)\n"
        ".irp name, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n pop %\\name\n .endr\n"
        "mov %edx, %edx\n popfq\n mov guest_rsp(%rip), %rsp\n jmp *guest_rip(%rip)\n");

static int counter_holds(void)
{
    watched_ticks();
    return !box->counter_fell;
}

#include "hypercalls.h"

/* Returns where the guest goes on: after its `out`, or at it if the tender wants a signal frame after all. */
__attribute__((used)) static u64 visit_by_shortcut(u32 value, u64 out_and_port)
{
    is_answering = 1;
    if (!is_wanted && answer_hypercall(out_and_port, value)) {
        is_answering = 0;
        return (out_and_port >> 32) + 1;
    }
    in_shortcut = 1;
    is_answering = is_wanted = 0;
    box->port = out_and_port;
    box->value = value;
    hand_over();
    u64 next = (out_and_port >> 32) + (box->order == 0);
    in_shortcut = 0;
    return next;
}
#endif

/* The exit status tells the tender the errno. */
static void check(long result)
{
    if (result < 0)
        sys(__NR_exit_group, -result, 0, 0, 0, 0, 0);
}

__attribute__((used)) static void start(void)
{
    check(sys(__NR_mmap, MAILBOX_ADDRESS, MAILBOX_SIZE, PROT_READ_WRITE, MAP_SHARED_FIXED, MAILBOX_FD, 0));
#ifdef __x86_64__
    box->shortcut = shortcut;
#endif

    /* Die with the tender, even if it died before we could ask for that. */
    check(sys(__NR_prctl, PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0, 0));
    if (sys(__NR_getppid, 0, 0, 0, 0, 0, 0) != box->tender_pid)
        check(-3 /* ESRCH */);

    u64 stack[] = {MAILBOX_ADDRESS + SIGNAL_STACK, 0, MAILBOX_SIZE - SIGNAL_STACK};
    check(sys(__NR_sigaltstack, (long)stack, 0, 0, 0, 0, 0));
    u64 flags = SA_SIGINFO | SA_RESTORER | SA_ONSTACK | SA_RESTART;
    u64 action[] = {(u64)visit_tender, flags, (u64)return_from_signal, ~0ul};
    for (int signal = 1; signal <= SIGSYS; signal++)
        if (HANDLED & BIT(signal))
            check(sys(__NR_rt_sigaction, signal, (long)action, 0, 8, 0, 0));

    /* What a terminal or a service manager sends to the whole group is the tender's business, except Ctrl-Z. */
    u64 blocked = ~(HANDLED | BIT(SIGTSTP));
    check(sys(__NR_rt_sigprocmask, SIG_SETMASK, (long)&blocked, 0, 8, 0, 0));
}
