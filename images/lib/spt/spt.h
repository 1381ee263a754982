/* spt below the common interface, for the library and for guests that test the tender's side of it. */
#pragma once
#include "guest.h"

struct spt_boot_info {
    uint64_t memory_size, image_end;
    const char *command_line;
    const struct manifest *manifest;
    int32_t epoll_fd, timer_fd;
};

#ifdef __x86_64__
#define BY_ARCHITECTURE(x86_64, aarch64) x86_64
#else
#define BY_ARCHITECTURE(x86_64, aarch64) aarch64
#endif

enum system_call {
    SYS_READ = BY_ARCHITECTURE(0, 63),
    SYS_WRITE = BY_ARCHITECTURE(1, 64),
    SYS_PREAD = BY_ARCHITECTURE(17, 67),
    SYS_PWRITE = BY_ARCHITECTURE(18, 68),
    SYS_CLOCK_GETTIME = BY_ARCHITECTURE(228, 113),
    SYS_EXIT_GROUP = BY_ARCHITECTURE(231, 94),
    SYS_EPOLL_PWAIT = BY_ARCHITECTURE(281, 22),
    SYS_TIMERFD_SETTIME = BY_ARCHITECTURE(286, 86),
    SYS_ARCH_PRCTL = 158,
};

#define EINTR 4
#define EAGAIN 11
#define CLOCK_REALTIME 0
#define CLOCK_MONOTONIC 1
#define ARCH_SET_FS 0x1002

/* Returns a negative errno on failure. The fifth and sixth arguments are zero. */
long system_call(long number, long first, long second, long third, long fourth);
/* Arms the timer for a time on the monotonic clock, and waits as wait_for_frames does. */
uint64_t wait_until(uint64_t deadline);
