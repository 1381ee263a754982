/* test_ping ADDRESS PEER [COUNT]: finds the peer by ARP and pings it, and answers its pings meanwhile. */
#include "net.h"

#define DATA_SIZE 56
#define ATTEMPTS 200
#define RETRY_TIME (100 * MILLISECOND)

DEVICES(NET("service0"));

static uint8_t request[sizeof(struct ip_frame) + sizeof(struct echo) + DATA_SIZE];
static uint32_t peer;
static bool answered;

static struct echo *request_echo(void)
{
    return (struct echo *)((struct ip_frame *)request)->payload;
}

static void take_reply(const struct ip_frame *packet, size_t length)
{
    const struct echo *reply = (const struct echo *)packet->payload;
    if (packet->protocol != IP_ICMP || packet->from != peer || length != sizeof *reply + DATA_SIZE ||
        reply->type != ECHO_REPLY || reply->sequence != request_echo()->sequence)
        return;
    CHECK(checksum(0, reply, length) == 0 && memcmp(reply->data, request_echo()->data, DATA_SIZE) == 0);
    answered = true;
}

static void send_request(uint16_t sequence)
{
    struct echo *echo = request_echo();
    *echo = (struct echo){.type = ECHO_REQUEST, .sequence = BIG16(sequence)};
    for (unsigned index = 0; index < DATA_SIZE; index++)
        echo->data[index] = sequence + index;
    echo->checksum = checksum(0, echo, sizeof *echo + DATA_SIZE);
    send_packet((struct ip_frame *)request, interface.resolved, IP_ICMP, sizeof *echo + DATA_SIZE);
}

static bool ping(uint16_t sequence)
{
    answered = false;
    for (unsigned attempt = 0; attempt < ATTEMPTS && !answered; attempt++) {
        bool resolved = interface.resolved.address == peer;
        resolved ? send_request(sequence) : request_mac(peer);
        while (!answered && resolved == (interface.resolved.address == peer) && wait_for_frames(RETRY_TIME))
            receive_frame(take_reply);
    }
    return answered;
}

int guest_main(void)
{
    open_interface("service0", argument(0));
    peer = parse_address(argument(1));
    for (int sequence = 1; sequence <= number_argument(2, 3); sequence++) {
        if (!ping(sequence)) {
            print("no reply from %s\n", argument(1));
            return 1;
        }
        print("reply from %s: sequence %d\n", argument(1), sequence);
    }
    print("SUCCESS\n");
    /* The peer may not have finished its own pings. */
    while (wait_for_frames(has_option("--stay") ? FOREVER : 3 * RETRY_TIME))
        receive_frame(NULL);
    return 0;
}
