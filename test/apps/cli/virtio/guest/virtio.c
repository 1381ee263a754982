/* As much of the guest library's platform as the tests need: a console, and one polled legacy virtio-net device. */
#include "guest.h"

ABI_NOTE(3);

enum { SERIAL = 0x3f8, DEBUG_EXIT = 0x501, PCI_ADDRESS = 0xcf8, PCI_DATA = 0xcfc };
enum { QUEUE_PAGE = 8, QUEUE_SELECT = 14, QUEUE_NOTIFY = 16, STATUS = 18, CONFIG = 20 };
enum { RESET = 0, DRIVER_FOUND = 3, DRIVER_READY = 7 };
enum { RECEIVE, TRANSMIT };
enum { QUEUE_SIZE = 256, NET_HEADER = 10, BUFFER_SIZE = 2048, DEVICE_WRITES = 2 };

static volatile struct {
    struct { uint64_t address; uint32_t length; uint16_t flags, next; } descriptors[QUEUE_SIZE];
    struct { uint16_t flags, index, ring[QUEUE_SIZE]; } available;
    _Alignas(4096) struct { uint16_t flags, index; struct { uint32_t id, length; } ring[QUEUE_SIZE]; } used;
} queues[2];
static uint8_t buffers[2][QUEUE_SIZE][BUFFER_SIZE];
static uint16_t net_port, frames_read;

/* The image's one segment is writable, so its own manifest can be filled in. */
extern uint32_t manifest_note[];

#define OUT(type, port, value) __asm__ volatile("out %0, %1" : : "a"((type)(value)), "d"((uint16_t)(port)) : "memory")
#define IN(type, port) ({ type value; __asm__ volatile("in %1, %0" : "=a"(value) : "d"((uint16_t)(port))); value; })

static uint32_t pci_read(unsigned slot, unsigned offset)
{
    OUT(uint32_t, PCI_ADDRESS, 1u << 31 | slot << 11 | offset);
    return IN(uint32_t, PCI_DATA);
}

static void offer(unsigned queue, unsigned length)
{
    unsigned id = queues[queue].available.index % QUEUE_SIZE;
    queues[queue].descriptors[id].address = (uintptr_t)buffers[queue][id];
    queues[queue].descriptors[id].length = length;
    queues[queue].descriptors[id].flags = queue == RECEIVE ? DEVICE_WRITES : 0;
    queues[queue].available.ring[id] = id;
    queues[queue].available.index++;
    OUT(uint16_t, net_port + QUEUE_NOTIFY, queue);
}

static void start_net(uint16_t port)
{
    net_port = port;
    OUT(uint8_t, port + STATUS, RESET);
    OUT(uint8_t, port + STATUS, DRIVER_FOUND);
    for (unsigned queue = RECEIVE; queue <= TRANSMIT; queue++) {
        OUT(uint16_t, port + QUEUE_SELECT, queue);
        OUT(uint32_t, port + QUEUE_PAGE, (uintptr_t)&queues[queue] >> 12);
    }
    OUT(uint8_t, port + STATUS, DRIVER_READY);
    for (unsigned count = 0; count < QUEUE_SIZE; count++)
        offer(RECEIVE, BUFFER_SIZE);
}

/* Like Solo5's bindings, this pairs the devices on the bus with the manifest's in order. */
static void attach_devices(struct manifest *manifest)
{
    struct device *device = manifest->devices;
    for (unsigned slot = 0; slot < 32; slot++) {
        if ((uint16_t)pci_read(slot, 0) != 0x1af4)
            continue;
        uint16_t port = pci_read(slot, 0x10) & ~3;
        bool is_net = pci_read(slot, 0x2c) >> 16 == 1;
        CHECK((++device)->type == (is_net ? NET_BASIC : BLOCK_BASIC));
        if (is_net) {
            for (unsigned index = 0; index < 6; index++)
                device->mac[index] = IN(uint8_t, port + CONFIG + index);
            device->mtu = IN(uint32_t, port) & 8 ? IN(uint16_t, port + CONFIG + 10) : 1500;
            if (!net_port)
                start_net(port);
        } else
            device->capacity = IN(uint32_t, port + CONFIG) * 512ull;
    }
}

void enter(const uint32_t *multiboot)
{
    const char *line = (const char *)(uintptr_t)multiboot[4];
    /* The first word names the kernel. */
    while (*line && *line++ != ' ') {}
    struct manifest *manifest = (struct manifest *)&manifest_note[6];
    boot = (struct boot){.memory_size = (multiboot[2] + 1024ull) << 10, .command_line = line, .manifest = manifest};
    attach_devices(manifest);
    guest_exit(guest_main());
}

void guest_exit(int status)
{
    (void)status;
    for (;;)
        OUT(uint16_t, DEBUG_EXIT, 41);
}

void console_write(const void *data, size_t length)
{
    for (const char *next = data; length--; next++) {
        while (!(IN(uint8_t, SERIAL + 5) & 0x20)) {}
        OUT(uint8_t, SERIAL, *next);
    }
}

/* Near enough for TCP's timers. */
uint64_t clock_monotonic(void)
{
    return cycle_counter() / 3;
}

uint64_t wait_for_frames(uint64_t nanoseconds)
{
    for (uint64_t end = clock_monotonic() + nanoseconds; frames_read == queues[RECEIVE].used.index;)
        if (clock_monotonic() >= end)
            return 0;
    return 2;
}

enum result net_write(uint64_t handle, const void *frame, size_t length)
{
    (void)handle;
    while ((uint16_t)(queues[TRANSMIT].available.index - queues[TRANSMIT].used.index) == QUEUE_SIZE) {}
    memcpy(buffers[TRANSMIT][queues[TRANSMIT].available.index % QUEUE_SIZE] + NET_HEADER, frame, length);
    offer(TRANSMIT, NET_HEADER + length);
    return OK;
}

enum result net_read(uint64_t handle, void *frame, size_t *length)
{
    (void)handle;
    if (frames_read == queues[RECEIVE].used.index)
        return AGAIN;
    unsigned id = frames_read++ % QUEUE_SIZE;
    *length = queues[RECEIVE].used.ring[id].length - NET_HEADER;
    memcpy(frame, buffers[RECEIVE][id] + NET_HEADER, *length);
    offer(RECEIVE, BUFFER_SIZE);
    return OK;
}
