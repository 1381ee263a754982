/* A reply can be produced again from any position, so there are no buffers: after a loss it goes back and resends. */
#include "tcp.h"

#define CONNECTION_COUNT 2048
#define DEFAULT_SEGMENT_SIZE 536
#define TICK (200 * MILLISECOND)
#define PATIENCE_IN_TICKS 150
#define EMPTY_LINE 0x0d0a0d0a

enum { FIN = 1, SYN = 2, RST = 4, PSH = 8, ACK = 16 };
enum { OPTION_END, OPTION_NOTHING, OPTION_SEGMENT_SIZE };

struct PACKED segment {
    uint16_t from_port, to_port;
    uint32_t sequence, acknowledgement;
    uint8_t header_size, flags;
    uint16_t window, checksum, urgent;
    uint8_t rest[];
};

/* What is sent is counted in positions: the SYN is at 0, the reply starts at 1, and the FIN follows it. */
struct connection {
    bool open;
    struct peer peer;
    uint16_t peer_port, port, window, segment_size;
    uint32_t first_sequence, expected;
    uint64_t acknowledged, sent, furthest_sent;
    unsigned silent_ticks, stalled_ticks, duplicates;
    uint32_t last_four_bytes;
    char request[40];
    unsigned request_length;
    struct reply reply;
};

static struct connection connections[CONNECTION_COUNT];
static uint16_t listening_port;
static request_handler *answer;

static uint64_t smaller(uint64_t left, uint64_t right)
{
    return left < right ? left : right;
}

static uint16_t segment_checksum(uint32_t peer, const void *segment, size_t length)
{
    return checksum((uint64_t)peer + interface.self.address + BIG16(IP_TCP) + BIG16(length), segment, length);
}

static uint16_t own_segment_size(void)
{
    return interface.mtu - 40;
}

static uint64_t fin_position(const struct connection *connection)
{
    return 1 + connection->reply.text_length + connection->reply.filler_length;
}

static void send_segment(const struct connection *connection, uint8_t flags, uint64_t position, size_t length)
{
    static uint8_t frame[MAX_FRAME];
    struct segment *segment = (struct segment *)((struct ip_frame *)frame)->payload;
    size_t options_size = flags & SYN ? 4 : 0;
    *segment = (struct segment){
        connection->port, connection->peer_port, BIG32(connection->first_sequence + position),
        BIG32(connection->expected), (sizeof *segment + options_size) << 2, flags | ACK, 0xffff, 0, 0,
    };
    if (options_size)
        memcpy(segment->rest, (uint8_t[]){OPTION_SEGMENT_SIZE, 4, own_segment_size() >> 8, own_segment_size()}, 4);
    const struct reply *reply = &connection->reply;
    for (uint64_t index = 0, at = position - 1; index < length; index++, at++)
        segment->rest[index] = at < reply->text_length ? (uint8_t)reply->text[at]
                               : reply->body           ? (uint8_t)reply->body[at - reply->text_length]
                                                       : 'a' + (at - reply->text_length) % 26;
    size_t size = sizeof *segment + options_size + length;
    segment->checksum = segment_checksum(connection->peer.address, segment, size);
    send_packet((struct ip_frame *)frame, connection->peer, IP_TCP, size);
}

/* Returns whether it sent anything. */
static bool send_what_fits(struct connection *connection, uint64_t window)
{
    uint64_t before = connection->sent, fin = fin_position(connection);
    if (connection->sent == 0)
        send_segment(connection, SYN, connection->sent++, 0);
    uint64_t limit = connection->acknowledged + window;
    while (connection->acknowledged && connection->reply.text_length && connection->sent < smaller(fin + 1, limit)) {
        uint64_t length = smaller(smaller(fin, limit) - connection->sent, connection->segment_size);
        bool last = connection->sent + length == fin;
        send_segment(connection, last ? PSH | FIN : 0, connection->sent, length);
        connection->sent += length + last;
    }
    if (connection->sent > connection->furthest_sent)
        connection->furthest_sent = connection->sent;
    return connection->sent > before;
}

static void resend(struct connection *connection)
{
    connection->sent = connection->acknowledged;
    /* One byte probes a closed window. */
    send_what_fits(connection, connection->window ? connection->window : 1);
}

/* The connection that the segment belongs to, or else a free slot, or else NULL. */
static struct connection *find_slot(uint32_t address, uint16_t port)
{
    struct connection *free_slot = NULL;
    for (unsigned step = 0; step < CONNECTION_COUNT; step++) {
        struct connection *slot = &connections[(BIG16(port) + step) % CONNECTION_COUNT];
        if (slot->open && slot->peer_port == port && slot->peer.address == address)
            return slot;
        if (!slot->open && !free_slot)
            free_slot = slot;
    }
    return free_slot;
}

static uint16_t offered_segment_size(const uint8_t *option, const uint8_t *end)
{
    while (end - option >= 4 && option[0] != OPTION_END) {
        if (option[0] == OPTION_SEGMENT_SIZE && (option[2] || option[3]))
            return option[2] << 8 | option[3];
        option += option[0] == OPTION_NOTHING || option[1] < 2 ? 1 : option[1];
    }
    return DEFAULT_SEGMENT_SIZE;
}

static void take_acknowledgement(struct connection *connection, const struct segment *segment, bool bare)
{
    uint32_t advance = BIG32(segment->acknowledgement) - connection->first_sequence - connection->acknowledged;
    if (advance > connection->furthest_sent - connection->acknowledged)
        return;
    connection->window = BIG16(segment->window);
    connection->acknowledged += advance;
    if (connection->sent < connection->acknowledged)
        connection->sent = connection->acknowledged;
    if (advance)
        connection->stalled_ticks = connection->duplicates = 0;
    else if (bare && ++connection->duplicates == 3)
        resend(connection);
}

static void take_data(struct connection *connection, const uint8_t *data, size_t length)
{
    connection->expected += length;
    for (; length > 0 && !connection->reply.text_length; length--, data++) {
        if (connection->request_length < sizeof connection->request - 1)
            connection->request[connection->request_length++] = *data;
        connection->last_four_bytes = connection->last_four_bytes << 8 | *data;
        if (connection->last_four_bytes == EMPTY_LINE)
            answer(connection->request, &connection->reply);
    }
}

static void continue_connection(struct connection *connection, const struct segment *segment, const uint8_t *data,
                                size_t length)
{
    bool fin = segment->flags & FIN, needs_answer = length || (segment->flags & (SYN | FIN));
    connection->silent_ticks = 0;
    if (segment->flags & ACK)
        take_acknowledgement(connection, segment, !needs_answer);
    uint32_t seen = connection->expected - BIG32(segment->sequence);
    if (seen <= length && !(segment->flags & SYN)) {
        take_data(connection, data + seen, length - seen);
        connection->expected += fin;
        if (fin && !connection->reply.text_length) {
            send_segment(connection, RST, connection->sent, 0);
            connection->open = false;
            return;
        }
    }
    if (!send_what_fits(connection, connection->window) && needs_answer)
        send_segment(connection, 0, connection->sent, 0);
    connection->open = connection->acknowledged <= fin_position(connection);
}

static void receive_segment(const struct ip_frame *packet, size_t size)
{
    const struct segment *segment = (const struct segment *)packet->payload;
    size_t header_size = segment->header_size >> 4 << 2;
    if (packet->protocol != IP_TCP || header_size < sizeof *segment || size < header_size ||
        segment_checksum(packet->from, segment, size))
        return;
    const uint8_t *data = packet->payload + header_size;
    size_t length = size - header_size;
    bool listening = segment->to_port == BIG16(listening_port), syn = segment->flags & SYN, fin = segment->flags & FIN;
    struct connection *slot = listening ? find_slot(packet->from, segment->from_port) : NULL;
    if (segment->flags & RST) {
        if (slot)
            slot->open = false;
        return;
    }
    if (slot && slot->open) {
        continue_connection(slot, segment, data, length);
        return;
    }
    struct connection stranger = {
        .open = true,
        .peer = {packet->ethernet.from, packet->from},
        .peer_port = segment->from_port,
        .port = segment->to_port,
        .segment_size = smaller(offered_segment_size(segment->rest, data), own_segment_size()),
        .first_sequence = listening && syn ? clock_monotonic() : BIG32(segment->acknowledgement),
        .expected = BIG32(segment->sequence) + length + syn + fin,
    };
    if (slot && syn) {
        *slot = stranger;
        send_what_fits(slot, 0);
    } else if (!listening || length) {
        send_segment(&stranger, RST, 0, 0);
    } else if (fin) {
        /* A connection is forgotten once its reply has arrived, which may be before the client closes. */
        send_segment(&stranger, 0, 0, 0);
    }
}

/* Returns whether any connection is open. */
static bool tick(void)
{
    bool any = false;
    for (struct connection *connection = connections; connection < connections + CONNECTION_COUNT; connection++) {
        if (!connection->open)
            continue;
        connection->open = ++connection->silent_ticks < PATIENCE_IN_TICKS;
        if (connection->stalled_ticks++)
            resend(connection);
        any = true;
    }
    return any;
}

void serve_tcp(uint16_t port, request_handler *handler)
{
    listening_port = port;
    answer = handler;
    for (uint64_t next_tick = 0, busy = false;;) {
        if (wait_for_frames(busy ? TICK : FOREVER))
            busy = true;
        for (unsigned count = 0; count < 64 && receive_frame(receive_segment); count++)
            ;
        uint64_t now = clock_monotonic();
        if (now >= next_tick) {
            busy = tick();
            next_tick = now + TICK;
        }
    }
}
