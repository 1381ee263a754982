/* Makes the bad hypercall that its argument names. */
#include "hvt.h"

static const struct puts_call message = {"served\n", 7};
static const struct poll_call read_only_poll = {1, 0, 0};

static void wrong_access(void)
{
    uint32_t call = (uintptr_t)&message;
#ifdef __x86_64__
    uint16_t port = HYPERCALL_PORT + PUTS;
    if (mode_is("other-port"))
        __asm__ volatile("outl %0, %1" : : "a"(call), "d"((uint16_t)0x3f8));
    if (mode_is("narrow"))
        __asm__ volatile("outb %b0, %1" : : "a"(call), "d"(port));
    if (mode_is("wrong-width"))
        __asm__ volatile("outw %w0, %1" : : "a"(call), "d"(port));
    if (mode_is("read-port"))
        __asm__ volatile("inl %1, %0" : "=a"(call) : "d"(port));
#else
    uintptr_t port = HYPERCALL_WINDOW + 8 * PUTS;
    if (mode_is("other-port"))
        *(volatile uint32_t *)(HYPERCALL_WINDOW + 0x800) = call;
    if (mode_is("narrow"))
        *(volatile uint8_t *)port = call;
    if (mode_is("wrong-width"))
        *(volatile uint64_t *)port = call;
    if (mode_is("read-port"))
        *(volatile uint32_t *)port;
#endif
}

int guest_main(void)
{
    const char *end = (char *)boot.memory_size;
    print("trying %s\n", argument(0));
    wrong_access();
    if (mode_is("unknown"))
        hypercall(number_argument(1, 15), &message);
    if (mode_is("call-null"))
        hypercall(PUTS, NULL);
    if (mode_is("call-outside"))
        hypercall(PUTS, end);
    if (mode_is("call-across-end"))
        hypercall(PUTS, end - 8);
    if (mode_is("data-null"))
        console_write(NULL, 1);
    if (mode_is("data-outside"))
        console_write(end, 1);
    if (mode_is("data-across-end"))
        console_write(end - 1, 2);
    if (mode_is("data-wrap"))
        console_write((char *)message.data + (1ull << 32), message.length);
    if (mode_is("length-wrap"))
        console_write(message.data, -1);
    if (mode_is("result-in-text"))
        hypercall(WALLTIME, guest_main);
    if (mode_is("result-in-rodata"))
        hypercall(POLL, &read_only_poll);
    if (mode_is("bad-cookie"))
        halt(end, 255);
    print("survived\n");
    return 0;
}
