/* The ELF notes through which an image describes itself to its tender. */
#pragma once
#include <stdint.h>

enum device_type { BLOCK_BASIC = 1, NET_BASIC = 2, RESERVED_ENTRY = 1 << 30 };

struct device {
    char name[68];
    uint32_t type;
    union {
        struct {
            uint64_t capacity;
            uint16_t sector_size;
        };
        struct {
            uint8_t mac[6];
            uint16_t mtu;
        };
    };
    int32_t host_fd;
    uint32_t padding;
    uint8_t attached;
};

/* A device's handle is its index. Entry 0 is reserved. */
struct manifest {
    uint32_t version;
    uint32_t count;
    struct device devices[];
};

#define NOTE(symbol, owner, note_type, fields, ...)                                                                  \
    __attribute__((section(".note." #symbol), aligned(4))) const struct {                                            \
        uint32_t name_size, content_size, type;                                                                      \
        char name[(sizeof(owner) + 3) & ~3];                                                                         \
        struct __attribute__((packed)) {                                                                             \
            fields                                                                                                   \
        } content;                                                                                                   \
    } symbol##_note = {sizeof(owner), sizeof(symbol##_note.content), note_type, owner, {__VA_ARGS__}}

#define ABI_NOTE(target) NOTE(abi, "Solo5", 0x31494241, uint32_t words[4];, {target, 2})

#define NET(device_name) {.name = device_name, .type = NET_BASIC}
#define BLOCK(device_name) {.name = device_name, .type = BLOCK_BASIC}
#define ENTRY_COUNT(...) (sizeof((struct device[]){{.type = 0}, __VA_ARGS__}) / sizeof(struct device))

/* At file scope, in a guest that has devices: DEVICES(NET("service"), BLOCK("storage")); */
#define DEVICES(...)                                                                                                 \
    NOTE(manifest, "Solo5", 0x3154464d, uint32_t header[3]; struct device devices[ENTRY_COUNT(__VA_ARGS__)];,        \
         {0, 1, ENTRY_COUNT(__VA_ARGS__)}, {{.type = RESERVED_ENTRY}, __VA_ARGS__})

#define ABORTS_BY_HYPERCALL 1
#define TENDER_FLAGS(value) NOTE(tender, "ts-tender", 1, uint32_t flags;, value)
