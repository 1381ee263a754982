/* Drivers for legacy virtio-net and virtio-blk. */
#include "virtio.h"

enum { PCI_ADDRESS = 0xcf8, PCI_DATA = 0xcfc, VENDOR = 0x1af4 };
enum { FEATURES = 0, QUEUE_PAGE = 8, QUEUE_SELECT = 14, QUEUE_NOTIFY = 16, STATUS = 18, INTERRUPT = 19, CONFIG = 20 };
enum { RESET = 0, DRIVER_FOUND = 3, DRIVER_READY = 7, HAS_MTU = 8 };
enum { RECEIVE, TRANSMIT };
enum { HAS_NEXT = 1, DEVICE_WRITES = 2, NO_INTERRUPT = 1 };
enum { QUEUE_SIZE = 256, RECEIVE_BUFFERS = 64, NET_HEADER = 10, ETHERNET_HEADER = 14, SECTOR = 512 };

struct descriptor {
    const void *address;
    uint32_t length;
    uint16_t flags, next;
};

struct queue {
    struct descriptor descriptors[QUEUE_SIZE];
    volatile struct { uint16_t flags, index, ring[QUEUE_SIZE]; } available;
    _Alignas(PAGE_SIZE) volatile struct { uint16_t flags, index; struct { uint32_t id, length; } ring[QUEUE_SIZE]; } used;
};

/* By handle. */
static struct driver {
    uint16_t port, frames_read;
    struct queue *queues;
} drivers[8];

static bool is_a(uint64_t handle, enum device_type type)
{
    return handle < boot.manifest->count && devices[handle].type == type;
}

static uint32_t pci_read(unsigned slot, unsigned offset)
{
    OUT(uint32_t, PCI_ADDRESS, 1u << 31 | slot << 11 | offset);
    return IN(uint32_t, PCI_DATA);
}

static void offer(struct driver *driver, unsigned number, unsigned head)
{
    struct queue *queue = &driver->queues[number];
    __asm__ volatile("" : : : "memory");
    queue->available.ring[queue->available.index % QUEUE_SIZE] = head;
    queue->available.index++;
    OUT(uint16_t, driver->port + QUEUE_NOTIFY, number);
}

static void exchange(struct driver *driver, unsigned number, const struct descriptor *chain, unsigned count)
{
    struct queue *queue = &driver->queues[number];
    queue->available.flags = NO_INTERRUPT;
    memcpy(queue->descriptors, chain, count * sizeof *chain);
    offer(driver, number, 0);
    while (queue->used.index != queue->available.index) {}
    __asm__ volatile("" : : : "memory");
}

static void start_driver(struct driver *driver, unsigned queue_count)
{
    OUT(uint8_t, driver->port + STATUS, RESET);
    OUT(uint8_t, driver->port + STATUS, DRIVER_FOUND);
    driver->queues = allocate(queue_count * sizeof(struct queue));
    for (unsigned number = 0; number < queue_count; number++) {
        OUT(uint16_t, driver->port + QUEUE_SELECT, number);
        OUT(uint32_t, driver->port + QUEUE_PAGE, (uintptr_t)&driver->queues[number] / PAGE_SIZE);
    }
    OUT(uint8_t, driver->port + STATUS, DRIVER_READY);
}

static void start_card(struct driver *driver, struct device *device)
{
    for (unsigned index = 0; index < 6; index++)
        device->mac[index] = IN(uint8_t, driver->port + CONFIG + index);
    device->mtu = IN(uint32_t, driver->port + FEATURES) & HAS_MTU ? IN(uint16_t, driver->port + CONFIG + 10) : 1500;
    start_driver(driver, 2);
    unsigned size = NET_HEADER + ETHERNET_HEADER + device->mtu;
    char *buffers = allocate(RECEIVE_BUFFERS * size);
    for (unsigned id = 0; id < RECEIVE_BUFFERS; id++) {
        driver->queues[RECEIVE].descriptors[id] = (struct descriptor){buffers + id * size, size, DEVICE_WRITES, 0};
        offer(driver, RECEIVE, id);
    }
}

uint16_t attach_devices(void)
{
    uint16_t lines = 0;
    for (unsigned slot = 0, handle = 1; slot < 32; slot++) {
        if ((uint16_t)pci_read(slot, 0) != VENDOR)
            continue;
        struct driver *driver = &drivers[handle];
        struct device *device = &devices[handle];
        bool is_card = pci_read(slot, 0x2c) >> 16 == 1;
        CHECK(is_a(handle++, is_card ? NET_BASIC : BLOCK_BASIC));
        driver->port = pci_read(slot, 0x10) & ~3;
        device->attached = true;
        if (is_card) {
            lines |= 1 << (uint8_t)pci_read(slot, 0x3c);
            start_card(driver, device);
        } else {
            uint64_t high = IN(uint32_t, driver->port + CONFIG + 4);
            device->capacity = (high << 32 | IN(uint32_t, driver->port + CONFIG)) * SECTOR;
            device->sector_size = SECTOR;
            start_driver(driver, 1);
        }
    }
    return lines;
}

uint64_t ready_cards(void)
{
    uint64_t ready_set = 0;
    for (unsigned handle = 1; handle < boot.manifest->count; handle++)
        if (is_a(handle, NET_BASIC) && drivers[handle].frames_read != drivers[handle].queues[RECEIVE].used.index)
            ready_set |= 1 << handle;
    return ready_set;
}

void acknowledge_cards(void)
{
    for (unsigned handle = 1; handle < boot.manifest->count; handle++)
        (void)IN(uint8_t, drivers[handle].port + INTERRUPT);
}

enum result net_write(uint64_t handle, const void *frame, size_t length)
{
    static const char header[NET_HEADER];
    if (!is_a(handle, NET_BASIC))
        return INVALID;
    exchange(&drivers[handle], TRANSMIT, (struct descriptor[]){{header, NET_HEADER, HAS_NEXT, 1}, {frame, length, 0, 0}}, 2);
    return OK;
}

enum result net_read(uint64_t handle, void *frame, size_t *length)
{
    if (!is_a(handle, NET_BASIC))
        return INVALID;
    if (!(ready_cards() >> handle & 1))
        return AGAIN;
    struct driver *driver = &drivers[handle];
    struct queue *queue = &driver->queues[RECEIVE];
    unsigned at = driver->frames_read++ % QUEUE_SIZE, id = queue->used.ring[at].id;
    size_t received = queue->used.ring[at].length - NET_HEADER;
    *length = received < *length ? received : *length;
    memcpy(frame, queue->descriptors[id].address + NET_HEADER, *length);
    offer(driver, RECEIVE, id);
    return OK;
}

static enum result transfer(uint64_t handle, bool writes, uint64_t offset, const void *data, size_t length)
{
    if (!is_a(handle, BLOCK_BASIC) || offset >= devices[handle].capacity || length > devices[handle].capacity - offset)
        return INVALID;
    uint64_t header[] = {writes, offset / SECTOR};
    uint8_t status = 0xff;
    struct descriptor chain[] = {{header, sizeof header, HAS_NEXT, 1},
                                 {data, length, HAS_NEXT | (writes ? 0 : DEVICE_WRITES), 2},
                                 {&status, 1, DEVICE_WRITES, 0}};
    exchange(&drivers[handle], 0, chain, COUNT_OF(chain));
    return status == 0 ? OK : UNSPECIFIED;
}

enum result block_write(uint64_t handle, uint64_t offset, const void *data, size_t length)
{
    return transfer(handle, true, offset, data, length);
}

enum result block_read(uint64_t handle, uint64_t offset, void *data, size_t length)
{
    return transfer(handle, false, offset, data, length);
}
