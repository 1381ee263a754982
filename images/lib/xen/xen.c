/* A PVH domain with a console and a timer. */
#include "../board/board.h"

ABI_NOTE(6);

enum { MEMORY_OP = 12, SET_TIMER_OP = 15, GRANT_TABLE_OP = 20, SCHED_OP = 29, EVENT_CHANNEL_OP = 32, HVM_OP = 34 };
enum { ADD_TO_PHYSMAP = 7, MEMORY_MAP = 9, YIELD = 0, SHUTDOWN = 2, POWER_OFF = 0, CRASH = 3 };
enum { BIND_VIRQ = 1, SEND = 4, GET_PARAM = 1, SET_UPCALL_VECTOR = 23, STORE_PFN = 1, CONSOLE_PFN = 17, CONSOLE_EVTCHN };
enum { SELF = 0x7ff0, HYPERCALL_LEAF = 0x40000002 };

#define APIC(offset) (*(volatile uint32_t *)(0xfee00000ul + (offset)))

struct start_info {
    uint64_t header[3];
    const char *command_line;
};

static volatile _Alignas(PAGE_SIZE) struct {
    uint64_t upcall_pending, selector, architecture[2];
    struct time_scale scale;
    _Alignas(2048) uint64_t pending[64];
    uint64_t masked[64];
    struct boot_time boot_time;
} shared;

static volatile struct {
    char input[1024], output[2048];
    uint32_t input_consumed, input_produced, consumed, produced;
} *console;
static uint32_t console_port;

extern const char hypercall_page[];
__asm__(".text; .balign 4096; hypercall_page: .fill 4096, 1, 0xc3");

static long call_xen(unsigned number, uint64_t first, const void *second)
{
    return ((long (*)(uint64_t, const void *))(hypercall_page + 32 * number))(first, second);
}

static uint64_t parameter(uint32_t index)
{
    struct { uint32_t domain, index; uint64_t value; } request = {SELF, index, 0};
    CHECK(call_xen(HVM_OP, GET_PARAM, &request) == 0);
    return request.value;
}

void console_write(const void *data, size_t length)
{
    for (const char *next = data; length > 0;) {
        for (; length > 0 && console->produced - console->consumed < sizeof console->output; length--) {
            console->output[console->produced % sizeof console->output] = *next++;
            console->produced++;
        }
        call_xen(EVENT_CHANNEL_OP, SEND, &console_port);
        while (console->consumed != console->produced)
            call_xen(SCHED_OP, YIELD, NULL);
    }
}

void power_off(bool has_crashed)
{
    for (;;)
        call_xen(SCHED_OP, SHUTDOWN, &(uint32_t){has_crashed ? CRASH : POWER_OFF});
}

uint64_t clock_monotonic(void)
{
    return scaled_time(&shared.scale);
}

uint64_t clock_wall(void)
{
    return shared.boot_time.seconds * SECOND + shared.boot_time.nanoseconds + clock_monotonic();
}

/* It trusts the timer, so that one which fires early shows. */
uint64_t wait_for_frames(uint64_t nanoseconds)
{
    call_xen(SET_TIMER_OP, clock_monotonic() + nanoseconds, NULL);
    await_interrupt();
    return 0;
}

__attribute__((interrupt)) static void on_interrupt(void *frame)
{
    (void)frame;
    shared.upcall_pending = shared.selector = shared.pending[0] = 0;
    APIC(0xb0) = 0;
}

void enter(const struct start_info *info)
{
    write_model_register(cpuid(HYPERCALL_LEAF).ebx, (uintptr_t)hypercall_page);
    console = (void *)(parameter(CONSOLE_PFN) * PAGE_SIZE);
    console_port = parameter(CONSOLE_EVTCHN);
    uint64_t ram[3];
    CHECK(call_xen(MEMORY_OP, MEMORY_MAP, (uint64_t[]){1, (uintptr_t)ram}) == 0);
    begin(ram[0] + ram[1], info->command_line);

    CHECK(call_xen(MEMORY_OP, ADD_TO_PHYSMAP, (uint64_t[]){SELF, 0, (uintptr_t)&shared / PAGE_SIZE}) == 0);
    install_interrupt_handler(on_interrupt);
    APIC(0xf0) |= 0x100;
    CHECK(call_xen(HVM_OP, SET_UPCALL_VECTOR, (uint32_t[]){0, FIRST_INTERRUPT}) == 0);
    CHECK(call_xen(EVENT_CHANNEL_OP, BIND_VIRQ, (uint32_t[]){0, 0, 0}) == 0);
    /* As MirageOS's own drivers would. */
    if (has_option("--xenstore"))
        parameter(STORE_PFN);
    if (has_option("--grant-table"))
        call_xen(GRANT_TABLE_OP, 0, NULL);
    run_guest();
}
