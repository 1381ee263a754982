/* Answers ARP and ping: for ever, or as many pings as the argument says. */
#include "net.h"

DEVICES(NET("service0"));

int guest_main(void)
{
    uint64_t limit = number_argument(0, -1);
    open_interface("service0", DEFAULT_ADDRESS);
    const uint8_t *mac = interface.self.mac.bytes;
    print("Serving ping on %s, with MAC %02x:%02x:%02x:%02x:%02x:%02x and MTU %u\n", DEFAULT_ADDRESS, mac[0], mac[1],
          mac[2], mac[3], mac[4], mac[5], interface.mtu);
    while (interface.pings_answered < limit)
        if (wait_for_frames(FOREVER) >> interface.handle & 1)
            receive_frame(NULL);
    print("Answered %lu pings\nSUCCESS\n", limit);
    return 0;
}
