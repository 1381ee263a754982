/*
 * Part of helper.c: the network hypercalls of an hvt guest, answered without the tender.
 *
 * Only plain success is answered here. For anything else the guest's memory is left alone and the call goes on to the
 * tender, so faults and their messages exist once. These checks serve a guest that errs; the filter stops one that lies.
 */

enum { PORT_POLL = 0x503, PORT_NET_WRITE = 0x506, PORT_NET_READ = 0x507 };
enum { RESULT_OK, RESULT_AGAIN, EAGAIN = 11, POLLIN = 1 };
enum { FIRST_MAPPED_ADDRESS = 0x10000, DEVICE_FD_BASE = 4, HANDLES = 64, RANGES = 4 };

/* What the helper may do with a device. A read that went wrong leaves reading to the tender, until one succeeds there. */
enum { NET_CLOSED, NET_OPEN, NET_DOUBTED };

/* direct-hypercalls.ts has the same layout. All zeros sends every call to the tender. */
struct grants {
    u64 memory_size;
    u64 longest_wait; /* in nanoseconds, below a second. A poll sleeps the rest in the tender, and with 0 all of it */
    u64 waited;       /* how much of the poll that the tender gets next is over */
    struct { u64 start, end; } writable[RANGES];
    unsigned char nets[HANDLES];
};

#define grants ((volatile struct grants *)(MAILBOX_ADDRESS + 0xf000))

struct __attribute__((packed)) net_call {
    u64 handle, data, length;
    u32 result;
};

struct __attribute__((packed)) poll_call {
    u64 timeout, ready_set;
    u32 ready_count;
};

static int within(u64 address, u64 length, u64 start, u64 end)
{
    return address >= start && address <= end && length <= end - address;
}

static int is_writable(u64 address, u64 length)
{
    for (int index = 0; index < RANGES; index++)
        if (within(address, length, grants->writable[index].start, grants->writable[index].end))
            return 1;
    return 0;
}

static int net_state(const struct net_call *call)
{
    if (!is_writable((u64)call, sizeof *call) || call->handle >= HANDLES || call->length == 0)
        return NET_CLOSED;
    return grants->nets[call->handle];
}

static int net_write(struct net_call *call)
{
    if (net_state(call) == NET_CLOSED || !within(call->data, call->length, FIRST_MAPPED_ADDRESS, grants->memory_size))
        return 0;
    call->result = RESULT_OK; /* a frame that cannot be sent is dropped */
    sys(__NR_write, DEVICE_FD_BASE + call->handle, call->data, call->length, 0, 0, 0);
    return 1;
}

static int net_read(struct net_call *call)
{
    if (net_state(call) != NET_OPEN || !is_writable(call->data, call->length))
        return 0;
    u64 handle = call->handle, room = call->length;
    long length = sys(__NR_read, DEVICE_FD_BASE + handle, call->data, room, 0, 0, 0);
    if (length <= 0 && length != -EAGAIN) {
        grants->nets[handle] = NET_DOUBTED;
        return 0;
    }
    if (length > 0)
        call->length = (u64)length < room ? (u64)length : room;
    call->result = length > 0 ? RESULT_OK : RESULT_AGAIN;
    return 1;
}

static int poll(struct poll_call *call)
{
    static struct { int fd; short events, seen; } fds[HANDLES];
    u64 longest = grants->longest_wait;
    if (longest == 0 || !is_writable((u64)call, sizeof *call))
        return 0;
    int count = 0;
    for (int handle = 1; handle < HANDLES; handle++)
        if (grants->nets[handle] != NET_CLOSED) {
            fds[count].fd = DEVICE_FD_BASE + handle;
            fds[count++].events = POLLIN;
        }
    u64 wait = call->timeout < longest ? call->timeout : longest;
    u64 left[] = {0, wait}; /* Linux counts this down */
    long ready_count = sys(__NR_ppoll, (long)fds, count, (long)left, 0, 0, 0);

    int is_plain = counter_holds() && (ready_count > 0 || (ready_count == 0 && wait == call->timeout));
    u64 ready_set = 0;
    for (int index = 0; index < count; index++) {
        is_plain &= (fds[index].seen & ~POLLIN) == 0;
        ready_set |= (u64)(fds[index].seen & POLLIN) << (fds[index].fd - DEVICE_FD_BASE);
    }
    if (!is_plain) {
        grants->waited = wait - left[1];
        return 0;
    }
    call->ready_set = ready_set;
    call->ready_count = ready_count;
    return 1;
}

/* Whether the call is done. */
static int answer_hypercall(u32 port, u64 argument)
{
    if (port == PORT_POLL)
        return poll((struct poll_call *)argument);
    if (port == PORT_NET_READ)
        return counter_holds() && net_read((struct net_call *)argument);
    return port == PORT_NET_WRITE && counter_holds() && net_write((struct net_call *)argument);
}
