/* Raw frames on two interfaces, and the requests that a tender must refuse. */
#include "net.h"

enum { LEFT = 1, RIGHT };

DEVICES(NET("left"), NET("right"));

static uint8_t frame[MAX_FRAME];

static void bridge(uint64_t limit)
{
    while (limit > 0) {
        uint64_t ready_set = wait_for_frames(FOREVER);
        for (uint64_t from = LEFT; from <= RIGHT && limit > 0; from++) {
            size_t length = sizeof frame;
            if (!(ready_set >> from & 1))
                continue;
            CHECK(net_read(from, frame, &length) == OK);
            CHECK(net_write(LEFT + RIGHT - from, frame, length) == OK);
            limit--;
        }
    }
}

static void check_idle(void)
{
    size_t length = sizeof frame;
    CHECK(wait_for_frames(MILLISECOND) == 0);
    CHECK(net_read(LEFT, frame, &length) == AGAIN);
    uint64_t wrong_handles[] = {0, RIGHT + 1, 64, (1ull << 32) + LEFT, -1};
    for (unsigned index = 0; index < COUNT_OF(wrong_handles); index++) {
        length = sizeof frame;
        CHECK(net_read(wrong_handles[index], frame, &length) == INVALID);
        CHECK(net_write(wrong_handles[index], frame, 60) == INVALID);
    }
    CHECK(block_read(LEFT, 0, frame, 512) == INVALID);
}

static void read_one(void *buffer, size_t length)
{
    while (!(wait_for_frames(FOREVER) >> LEFT & 1))
        ;
    /* Polling is level-triggered. */
    CHECK(wait_for_frames(SECOND) >> LEFT & 1);
    enum result result = net_read(LEFT, buffer, &length);
    print("result %d, length %lu\n", result, length);
}

int guest_main(void)
{
    print("ready\n");
    if (mode_is("bridge"))
        bridge(number_argument(1, -1));
    else if (mode_is("send"))
        for (int64_t count = number_argument(1, 1), size = number_argument(2, 60); count > 0; count--)
            CHECK(net_write(LEFT, memset(frame, 0xff, size), size) == OK);
    else if (mode_is("read"))
        read_one(frame, number_argument(1, sizeof frame));
    else if (mode_is("read-into-text"))
        read_one(guest_main, 64);
    else if (mode_is("data-outside"))
        print("result %d\n", net_write(LEFT, (void *)(boot.memory_size - 1), 60));
    else
        check_idle();
    print("SUCCESS\n");
    return 0;
}
