/* All that a guest needs to run on hvt and spt, on x86_64 and aarch64. A guest defines guest_main. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "notes.h"

#define NOINLINE __attribute__((noinline))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MILLISECOND 1000000ull
#define SECOND 1000000000ull
#define FOREVER ((1ull << 62) - 1)

/* Returns the exit status. */
int guest_main(void);

extern struct boot {
    uint64_t memory_size;
    /* The heap starts here, and the stack grows down towards it. */
    uint64_t image_end;
    const char *command_line;
    const struct manifest *manifest;
    /* The target's own boot info. */
    const void *info;
} boot;

_Noreturn void guest_exit(int status);
_Noreturn void guest_abort(const char *message);
#define CHECK(condition) ((condition) ? (void)0 : guest_abort("failed: " #condition))

/* Words of the command line that start with "--" are options. The rest are arguments, and "" follows the last. */
const char *argument(unsigned index);
int64_t number_argument(unsigned index, int64_t fallback);
bool mode_is(const char *first_argument);
bool has_option(const char *option);
/* Reads a decimal or 0x number and moves *text past it. */
int64_t parse_number(const char **text);

void console_write(const void *data, size_t length);
/* Both know %s, %c, %d, %u and %x, with an `l` and a width that pads with zeros. `format` returns the length. */
__attribute__((format(printf, 1, 2))) void print(const char *pattern, ...);
__attribute__((format(printf, 3, 4))) size_t format(char *buffer, size_t size, const char *pattern, ...);

/* In nanoseconds. */
uint64_t clock_monotonic(void);
uint64_t clock_wall(void);
/* Sleeps until a frame can be read or the time is over. Returns a bit for each handle that is ready. */
uint64_t wait_for_frames(uint64_t nanoseconds);

enum result { OK, AGAIN, INVALID, UNSPECIFIED };

uint64_t device_handle(const char *name);
enum result net_write(uint64_t handle, const void *frame, size_t length);
/* *length is the buffer's size on the way in. */
enum result net_read(uint64_t handle, void *frame, size_t *length);
enum result block_write(uint64_t handle, uint64_t offset, const void *data, size_t length);
enum result block_read(uint64_t handle, uint64_t offset, void *data, size_t length);

void set_thread_pointer(void *pointer);

static inline uint64_t cycle_counter(void)
{
#ifdef __x86_64__
    return __builtin_ia32_rdtsc();
#else
    uint64_t count;
    __asm__ volatile("mrs %0, cntvct_el0" : "=r"(count));
    return count;
#endif
}

void *memcpy(void *to, const void *from, size_t length);
void *memmove(void *to, const void *from, size_t length);
void *memset(void *to, int byte, size_t length);
int memcmp(const void *left, const void *right, size_t length);
size_t strlen(const char *text);
bool same_text(const char *left, const char *right);
