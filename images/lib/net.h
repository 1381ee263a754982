/* Ethernet, ARP, IPv4 and ping on one interface. Addresses and header fields are in network order. */
#pragma once
#include "guest.h"

#define PACKED __attribute__((packed, may_alias))
#define BIG16 __builtin_bswap16
#define BIG32 __builtin_bswap32
#define MAX_FRAME (14 + 65535)
#define DEFAULT_ADDRESS "10.0.0.2"

enum { ETHER_IP = 0x0800, ETHER_ARP = 0x0806 };
enum { ARP_REQUEST = 1, ARP_REPLY = 2 };
enum { IP_ICMP = 1, IP_TCP = 6 };
enum { ECHO_REPLY = 0, ECHO_REQUEST = 8 };

struct PACKED mac {
    uint8_t bytes[6];
};

struct PACKED ethernet {
    struct mac to, from;
    uint16_t type;
};

struct PACKED arp_frame {
    struct ethernet ethernet;
    uint16_t hardware, protocol;
    uint8_t hardware_size, protocol_size;
    uint16_t operation;
    struct mac sender_mac;
    uint32_t sender;
    struct mac target_mac;
    uint32_t target;
};

struct PACKED ip_frame {
    struct ethernet ethernet;
    uint8_t version_and_size, service;
    uint16_t length, id, fragment;
    uint8_t time_to_live, protocol;
    uint16_t checksum;
    uint32_t from, to;
    uint8_t payload[];
};

struct PACKED echo {
    uint8_t type, code;
    uint16_t checksum, id, sequence;
    uint8_t data[];
};

struct peer {
    struct mac mac;
    uint32_t address;
};

extern struct interface {
    uint64_t handle;
    struct peer self;
    unsigned mtu;
    uint64_t pings_answered;
    /* The sender of the latest ARP reply. */
    struct peer resolved;
} interface;

uint32_t parse_address(const char *dotted);
void open_interface(const char *device, const char *address);
void request_mac(uint32_t address);

/* Gets an intact packet for this address that is not a ping. */
typedef void packet_handler(const struct ip_frame *packet, size_t payload_length);
/* Takes one frame, and answers it if it is ARP or a ping. False if none was waiting. `handler` may be NULL. */
bool receive_frame(packet_handler *handler);
/* Fills in the headers before the payload, and sends the frame. */
void send_packet(struct ip_frame *packet, struct peer to, uint8_t protocol, size_t payload_length);
/* The Internet checksum, continued from `sum`. It is zero over intact data. */
uint16_t checksum(uint64_t sum, const void *data, size_t length);
