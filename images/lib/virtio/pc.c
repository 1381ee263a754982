/* The PC around a virtio guest: its loader, serial port, interrupt controllers and clocks. */
#include "virtio.h"

ABI_NOTE(3);

enum { MASTER = 0x20, SLAVE = 0xa0, TIMER = 0x40, TIMER_MODE = 0x43, RTC = 0x70, SERIAL = 0x3f8, DEBUG_EXIT = 0x501 };
enum { END_OF_INTERRUPT = 0x20, LATCH = 0, REPEATING = 0x34, ONE_SHOT = 0x38, TIMER_HZ = 1193182 };
enum { KVM_FEATURES = 0x40000001, HAS_CLOCK = 8, KVM_WALL_CLOCK = 0x4b564d00, KVM_SYSTEM_TIME };

struct multiboot_info {
    uint32_t flags, lower_kib, upper_kib, boot_device, command_line;
};

static volatile _Alignas(32) struct time_scale scale;
static volatile struct boot_time boot_time;

void console_write(const void *data, size_t length)
{
    for (const char *next = data; length--; next++) {
        while (!(IN(uint8_t, SERIAL + 5) & 0x20)) {}
        OUT(uint8_t, SERIAL, *next);
    }
}

void power_off(bool has_crashed)
{
    (void)has_crashed;
    for (;;)
        OUT(uint16_t, DEBUG_EXIT, 41);
}

static void load_timer(uint8_t mode, uint16_t count)
{
    OUT(uint8_t, TIMER_MODE, mode);
    OUT(uint8_t, TIMER, count);
    OUT(uint8_t, TIMER, count >> 8);
}

/* Of several readings, the one that was held up least. */
static uint16_t read_timer(uint64_t *counter)
{
    uint64_t best = -1;
    uint16_t count = 0;
    for (unsigned round = 0; round < 8; round++) {
        uint64_t before = cycle_counter();
        OUT(uint8_t, TIMER_MODE, LATCH);
        uint64_t spent = cycle_counter() - before;
        uint16_t latched = IN(uint8_t, TIMER);
        latched |= IN(uint8_t, TIMER) << 8;
        if (spent < best)
            best = spent, count = latched, *counter = before;
    }
    return count;
}

static void measure_counter(void)
{
    uint64_t least = -1;
    load_timer(REPEATING, 0);
    for (unsigned round = 0; round < 4; round++) {
        uint64_t start, end;
        uint16_t first = read_timer(&start), ticks;
        while ((ticks = first - read_timer(&end)) < TIMER_HZ / 200) {}
        uint64_t hz = (end - start) * TIMER_HZ / ticks;
        least = hz < least ? hz : least;
    }
    scale.shift = 4;
    scale.multiplier = (SECOND << 28) / least;
}

static unsigned read_rtc(unsigned index)
{
    OUT(uint8_t, RTC, index);
    unsigned digits = IN(uint8_t, RTC + 1);
    return digits / 16 * 10 + digits % 16;
}

/* From 2000 to 2099. Counting from March puts the leap day last. */
static uint64_t rtc_seconds(void)
{
    while (read_rtc(10) >= 80) {}
    unsigned months = 12 * (read_rtc(9) + 4) + read_rtc(8) - 3;
    uint64_t days = 9555 + months / 12 * 1461 / 4 + (153 * (months % 12) + 2) / 5 + read_rtc(7);
    return ((days * 24 + read_rtc(4)) * 60 + read_rtc(2)) * 60 + read_rtc(0);
}

static bool has_kvm_clock(void)
{
    return cpuid(KVM_FEATURES).eax & HAS_CLOCK && !has_option("--no-kvm-clock");
}

uint64_t clock_monotonic(void)
{
    return scaled_time(&scale);
}

uint64_t clock_wall(void)
{
    if (!boot_time.version)
        return rtc_seconds() * SECOND;
    return boot_time.seconds * SECOND + boot_time.nanoseconds + clock_monotonic();
}

uint64_t wait_for_frames(uint64_t nanoseconds)
{
    uint64_t ready_set, now, end = clock_monotonic() + nanoseconds;
    while (!(ready_set = ready_cards()) && (now = clock_monotonic()) < end) {
        load_timer(ONE_SHOT, end - now < 50 * MILLISECOND ? (end - now) * TIMER_HZ / SECOND + 2 : 0);
        await_interrupt();
    }
    return ready_set;
}

__attribute__((interrupt)) static void on_interrupt(void *frame)
{
    (void)frame;
    acknowledge_cards();
    OUT(uint8_t, SLAVE, END_OF_INTERRUPT);
    OUT(uint8_t, MASTER, END_OF_INTERRUPT);
}

/* Leaves every line masked. */
static void start_controller(uint16_t port, uint8_t first_vector, uint8_t cascade)
{
    OUT(uint8_t, port, 0x11);
    const uint8_t words[] = {first_vector, cascade, 1, 0xff};
    for (unsigned index = 0; index < sizeof words; index++)
        OUT(uint8_t, port + 1, words[index]);
}

void enter(const struct multiboot_info *info)
{
    const char *line = (const char *)(uintptr_t)info->command_line;
    /* The first word names the kernel. */
    while (*line && *line++ != ' ') {}
    start_controller(MASTER, FIRST_INTERRUPT, 1 << 2);
    start_controller(SLAVE, FIRST_INTERRUPT + 8, 2);
    begin((info->upper_kib + 1024ull) << 10, line);
    install_interrupt_handler(on_interrupt);
    if (has_kvm_clock()) {
        write_model_register(KVM_SYSTEM_TIME, (uintptr_t)&scale | 1);
        write_model_register(KVM_WALL_CLOCK, (uintptr_t)&boot_time);
    } else
        measure_counter();
    /* The timer and the cascade. */
    uint16_t lines = attach_devices() | 1 << 0 | 1 << 2;
    OUT(uint8_t, MASTER + 1, ~lines);
    OUT(uint8_t, SLAVE + 1, ~lines >> 8);
    run_guest();
}
