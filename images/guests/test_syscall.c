/* Makes the system call that its argument names. Most are outside spt's contract. */
#include "spt.h"

#define SYS_GETPID BY_ARCHITECTURE(39, 172)
#define CLOCK_PROCESS_CPUTIME 2
#define ARCH_SET_GS 0x1001
#define X32_BIT 0x40000000

static const char text[] = "served\n";

static long attempt(void)
{
    const struct spt_boot_info *info = boot.info;
    static uint64_t buffer[64];
    long fd = number_argument(1, 0);
    if (mode_is("number"))
        return system_call(number_argument(1, SYS_GETPID), 0, 0, 0, 0);
    if (mode_is("write-fd"))
        return system_call(SYS_WRITE, number_argument(1, 2), (long)text, sizeof text - 1, 0);
    if (mode_is("read-fd"))
        return system_call(SYS_READ, fd, (long)buffer, 1, 0);
    if (mode_is("pread-fd"))
        return system_call(SYS_PREAD, fd, (long)buffer, sizeof buffer, 0);
    if (mode_is("epoll-fd"))
        return system_call(SYS_EPOLL_PWAIT, info->timer_fd, (long)buffer, 1, 0);
    if (mode_is("timer-fd"))
        return system_call(SYS_TIMERFD_SETTIME, info->epoll_fd, 1, (long)buffer, 0);
    if (mode_is("relative-timer"))
        return system_call(SYS_TIMERFD_SETTIME, info->timer_fd, 0, (long)buffer, 0);
    if (mode_is("other-clock"))
        return system_call(SYS_CLOCK_GETTIME, CLOCK_PROCESS_CPUTIME, (long)buffer, 0, 0);
    if (mode_is("data-outside"))
        return system_call(SYS_WRITE, 1, boot.memory_size, 1, 0);
    if (mode_is("result-in-text"))
        return system_call(SYS_CLOCK_GETTIME, CLOCK_MONOTONIC, (long)guest_main, 0, 0);
    if (mode_is("zero-timer"))
        return wait_until(0);
#ifdef __x86_64__
    if (mode_is("set-gs"))
        return system_call(SYS_ARCH_PRCTL, ARCH_SET_GS, (long)buffer, 0, 0);
    if (mode_is("x32"))
        return system_call(X32_BIT | SYS_WRITE, 1, (long)text, sizeof text - 1, 0);
    if (mode_is("int80")) {
        /* A filter that ignored the architecture would take this for write(1), but it is the 32-bit exit(1). */
        long result = SYS_WRITE;
        __asm__ volatile("int $0x80" : "+a"(result) : "b"(1), "D"(1) : "memory");
        return result;
    }
#endif
    guest_abort("unknown mode");
}

int guest_main(void)
{
    print("trying %s\n", argument(0));
    print("survived with %ld\n", attempt());
    return 0;
}
