#include "net.h"

#define IP_HEADER_SIZE 20
#define PLAIN_IPV4 0x45
#define FRAGMENT_BITS 0x3fff

struct interface interface;

uint32_t parse_address(const char *dotted)
{
    uint32_t address = 0;
    for (unsigned shift = 0; shift < 32; shift += 8) {
        address |= (uint32_t)parse_number(&dotted) << shift;
        CHECK(*dotted++ == (shift < 24 ? '.' : 0));
    }
    return address;
}

void open_interface(const char *device, const char *address)
{
    interface.handle = device_handle(device);
    const struct device *entry = &boot.manifest->devices[interface.handle];
    memcpy(&interface.self.mac, entry->mac, sizeof entry->mac);
    interface.self.address = parse_address(address);
    interface.mtu = entry->mtu;
}

uint16_t checksum(uint64_t sum, const void *data, size_t length)
{
    typedef uint32_t __attribute__((aligned(1), may_alias)) unaligned_word;
    const uint8_t *next = data;
    for (; length >= 4; length -= 4, next += 4)
        sum += *(const unaligned_word *)next;
    for (unsigned index = 0; index < length; index++)
        sum += next[index] << 8 * index;
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return ~sum;
}

static void send_arp(uint16_t operation, struct peer to)
{
    struct peer self = interface.self;
    struct arp_frame arp = {
        {to.mac, self.mac, BIG16(ETHER_ARP)}, BIG16(1), BIG16(ETHER_IP), 6, 4, BIG16(operation),
        self.mac, self.address, to.mac, to.address,
    };
    CHECK(net_write(interface.handle, &arp, sizeof arp) == OK);
}

void request_mac(uint32_t address)
{
    send_arp(ARP_REQUEST, (struct peer){{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}}, address});
}

void send_packet(struct ip_frame *packet, struct peer to, uint8_t protocol, size_t payload_length)
{
    *packet = (struct ip_frame){
        .ethernet = {to.mac, interface.self.mac, BIG16(ETHER_IP)},
        .version_and_size = PLAIN_IPV4,
        .length = BIG16(IP_HEADER_SIZE + payload_length),
        .time_to_live = 64,
        .protocol = protocol,
        .from = interface.self.address,
        .to = to.address,
    };
    packet->checksum = checksum(0, &packet->version_and_size, IP_HEADER_SIZE);
    CHECK(net_write(interface.handle, packet, sizeof *packet + payload_length) == OK);
}

static void receive_arp(const struct arp_frame *arp)
{
    struct peer sender = {arp->sender_mac, arp->sender};
    if (arp->target != interface.self.address)
        return;
    if (arp->operation == BIG16(ARP_REQUEST))
        send_arp(ARP_REPLY, sender);
    else
        interface.resolved = sender;
}

static void receive_packet(struct ip_frame *packet, size_t frame_length, packet_handler *handler)
{
    /* A length below the header's wraps around, and is refused as too long. */
    size_t length = (size_t)BIG16(packet->length) - IP_HEADER_SIZE;
    if (packet->version_and_size != PLAIN_IPV4 || packet->to != interface.self.address ||
        length > frame_length - sizeof *packet || (BIG16(packet->fragment) & FRAGMENT_BITS) ||
        checksum(0, &packet->version_and_size, IP_HEADER_SIZE))
        return;
    struct echo *echo = (struct echo *)packet->payload;
    if (packet->protocol == IP_ICMP && length >= sizeof *echo && echo->type == ECHO_REQUEST) {
        /* Adjusting the checksum keeps a damaged request visibly damaged. */
        uint16_t old_sum = ~echo->checksum;
        echo->type = ECHO_REPLY;
        echo->checksum = checksum(old_sum + (uint16_t)~ECHO_REQUEST, NULL, 0);
        send_packet(packet, (struct peer){packet->ethernet.from, packet->from}, IP_ICMP, length);
        interface.pings_answered++;
    } else if (handler) {
        handler(packet, length);
    }
}

bool receive_frame(packet_handler *handler)
{
    static uint8_t frame[MAX_FRAME];
    size_t length = sizeof(struct ethernet) + interface.mtu;
    enum result result = net_read(interface.handle, frame, &length);
    if (result == AGAIN)
        return false;
    CHECK(result == OK);
    uint16_t type = BIG16(((struct ethernet *)frame)->type);
    if (type == ETHER_ARP && length >= sizeof(struct arp_frame))
        receive_arp((struct arp_frame *)frame);
    else if (type == ETHER_IP && length >= sizeof(struct ip_frame))
        receive_packet((struct ip_frame *)frame, length, handler);
    return true;
}
