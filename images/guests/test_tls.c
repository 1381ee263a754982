/* Switches between two blocks of thread-local variables. */
#include "guest.h"

extern const char tls_start[], tls_end[];

static _Thread_local volatile uint64_t counter = 40;

static NOINLINE uint64_t next(void)
{
    return ++counter;
}

/* Returns the thread pointer: x86_64 keeps the variables below it, and aarch64 from 16 bytes above it. */
static void *prepare(char *block)
{
    size_t size = tls_end - tls_start;
#ifdef __x86_64__
    memcpy(block, tls_start, size);
    return *(void **)(block + size) = block + size;
#else
    memcpy(block + 16, tls_start, size);
    return block;
#endif
}

int guest_main(void)
{
    static _Alignas(16) char blocks[2][64];
    void *first = prepare(blocks[0]), *second = prepare(blocks[1]);
    set_thread_pointer(first);
    CHECK(next() == 41 && next() == 42);
    set_thread_pointer(second);
    CHECK(next() == 41);
    set_thread_pointer(first);
    wait_for_frames(MILLISECOND);
    CHECK(next() == 43);
    print("SUCCESS\n");
    return 0;
}
