/* A web server on port 80. "/" greets, and "/bytes/N" is N bytes of the alphabet. The argument is another address. */
#include "tcp.h"

#define GREETING "Hello from a unikernel!\n"

DEVICES(NET("service"));

static bool starts_with(const char *text, const char *prefix)
{
    return memcmp(text, prefix, strlen(prefix)) == 0;
}

static void set_reply(struct reply *reply, const char *status, const char *text, uint64_t filler_length)
{
    reply->filler_length = filler_length;
    reply->text_length = format(reply->text, sizeof reply->text,
                                "HTTP/1.1 %s\r\nContent-Type: text/plain\r\nContent-Length: %lu\r\n"
                                "Connection: close\r\n\r\n%s",
                                status, strlen(text) + filler_length, text);
}

static void answer(const char *request, struct reply *reply)
{
    const char *count = request + strlen("GET /bytes/");
    if (starts_with(request, "GET / "))
        set_reply(reply, "200 OK", GREETING, 0);
    else if (starts_with(request, "GET /bytes/") && *count >= '0' && *count <= '9')
        set_reply(reply, "200 OK", "", parse_number(&count));
    else
        set_reply(reply, "404 Not Found", "Not found\n", 0);
}

int guest_main(void)
{
    const char *address = *argument(0) ? argument(0) : DEFAULT_ADDRESS;
    open_interface("service", address);
    print("listening on %s:80\n", address);
    serve_tcp(80, answer);
}
