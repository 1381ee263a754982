/* A Muen subject with a debug log and network channels. */
#include "../board/board.h"

NOTE(abi, "Solo5", 0x31494241, uint32_t words[4];, {4, 4});

#define TRANSPORT 0x487312b6b79a9b6d
#define LOG_PROTOCOL 0xf00789094b6f70cf
#define NET_PROTOCOL 0x7ade5c549b08e814
#define SUBJECT_INFO ((const volatile struct subject_info *)0xe00000000)
#define FRAME_START (*(const volatile uint64_t *)0xe00008000)

struct resource {
    uint32_t kind;
    uint8_t name_length;
    char name[67];
    uint8_t event, flags[7];
    void *address;
    uint64_t size, hash[4];
};

struct subject_info {
    uint8_t header[78];
    uint16_t count;
    struct resource resources[];
};

struct channel {
    uint64_t transport, epoch, protocol, element_size, count, reserved;
    volatile uint64_t begun, written;
    char elements[];
};

struct packet {
    uint8_t frame[1514];
    uint16_t length;
};

static const struct { uint64_t boot_microseconds, ticks_per_second; } *time_info;
static struct channel *debug_log;

/* By handle. */
static struct {
    struct channel *in, *out;
    uint64_t taken;
} networks[8];

static const volatile struct resource *resource(const char *name, const char *suffix)
{
    char wanted[80];
    size_t length = format(wanted, sizeof wanted, "%s%s", name, suffix);
    for (unsigned index = 0; index < SUBJECT_INFO->count; index++) {
        const volatile struct resource *found = &SUBJECT_INFO->resources[index];
        if (found->name_length == length && memcmp((const char *)found->name, wanted, length) == 0)
            return found;
    }
    __builtin_trap();
}

static struct channel *open_output(const volatile struct resource *region, uint64_t protocol, uint64_t element_size)
{
    struct channel *channel = region->address;
    uint64_t count = (region->size - sizeof *channel) / element_size;
    *channel = (struct channel){TRANSPORT, 0, protocol, element_size, count, 0, 0, 0};
    channel->epoch = FRAME_START;
    return channel;
}

static void append(struct channel *channel, const void *element)
{
    channel->begun++;
    memcpy(channel->elements + channel->written % channel->count * channel->element_size, element, channel->element_size);
    channel->written++;
}

void console_write(const void *data, size_t length)
{
    while (length > 0) {
        struct { uint64_t time; char text[56]; } line = {FRAME_START, ""};
        size_t part = length < sizeof line.text ? length : sizeof line.text;
        memcpy(line.text, data, part);
        append(debug_log, &line);
        data += part, length -= part;
    }
}

void power_off(bool has_crashed)
{
    (void)has_crashed;
    for (;;)
        __asm__ volatile("vmcall" : : "a"(resource("solo5_exit", "")->event) : "memory");
}

uint64_t clock_monotonic(void)
{
    uint64_t ticks = FRAME_START, rate = time_info->ticks_per_second;
    return ticks / rate * SECOND + ticks % rate * SECOND / rate;
}

uint64_t clock_wall(void)
{
    return time_info->boot_microseconds * 1000 + clock_monotonic();
}

static bool has_frame(uint64_t handle)
{
    return networks[handle].in && networks[handle].in->written > networks[handle].taken;
}

uint64_t wait_for_frames(uint64_t nanoseconds)
{
    uint64_t end = clock_monotonic() + nanoseconds;
    do {
        uint64_t ready_set = 0;
        for (unsigned handle = 1; handle < COUNT_OF(networks); handle++)
            ready_set |= has_frame(handle) << handle;
        if (ready_set)
            return ready_set;
        __asm__ volatile("pause");
    } while (clock_monotonic() < end);
    return 0;
}

enum result net_write(uint64_t handle, const void *frame, size_t length)
{
    struct packet packet = {.length = length};
    if (handle >= COUNT_OF(networks) || !networks[handle].out || length > sizeof packet.frame)
        return INVALID;
    memcpy(packet.frame, frame, length);
    append(networks[handle].out, &packet);
    return OK;
}

enum result net_read(uint64_t handle, void *frame, size_t *length)
{
    if (handle >= COUNT_OF(networks) || !networks[handle].in)
        return INVALID;
    if (!has_frame(handle))
        return AGAIN;
    const struct channel *in = networks[handle].in;
    CHECK(in->transport == TRANSPORT && in->protocol == NET_PROTOCOL && in->epoch != 0);
    const struct packet *packet = (const struct packet *)in->elements + networks[handle].taken % in->count;
    *length = packet->length < *length ? packet->length : *length;
    memcpy(frame, packet->frame, *length);
    CHECK(in->begun - networks[handle].taken++ <= in->count);
    return OK;
}

enum result block_read(uint64_t handle, uint64_t offset, void *data, size_t length)
{
    (void)handle, (void)offset, (void)data, (void)length;
    return INVALID;
}

_Noreturn void _start(const struct hvt_boot_info *info)
{
    debug_log = open_output(resource("debuglog", ""), LOG_PROTOCOL, 64);
    time_info = resource("time_info", "")->address;
    begin(info->memory_size, info->command_line);
    for (unsigned handle = 1; handle < boot.manifest->count; handle++) {
        struct device *device = &devices[handle];
        networks[handle].in = resource(device->name, "|in")->address;
        networks[handle].out = open_output(resource(device->name, "|out"), NET_PROTOCOL, sizeof(struct packet));
        /* A subject chooses its own address. */
        memcpy(device->mac, (uint8_t[]){2, 0, 0, 0, 0, handle}, 6);
        device->mtu = 1500;
        device->attached = true;
    }
    run_guest();
}
