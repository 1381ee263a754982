/* A small web site on port 80, for a browser to show. "/given" is the command line, as HTML. */
#include "tcp.h"

DEVICES(NET("service"));

#define PAGE(title, content)                                                                                           \
    "<!doctype html><meta charset=utf-8><title>" title "</title><link rel=stylesheet href=/style.css>"                 \
    "<img src=/cube.svg alt='A cube' width=96 height=96><main><h1>" title "</h1>" content "</main>"

static const struct {
    const char *path, *type, *body;
} FILES[] = {
    {"/", "text/html",
     PAGE("Hello from a unikernel",
          "<p>This page, its style and its picture came over TCP from a guest with no operating system."
          "<p><a href=about>How it works</a><form action=/search><input name=q aria-label=Words> "
          "<button>Send to the guest</button></form>")},
    {"/about", "text/html",
     PAGE("How it works", "<p>The guest answers ARP, IP and TCP itself, one Ethernet frame at a time."
                          "<p><a href=/>Back to the start</a>")},
    {"/style.css", "text/css",
     "body{display:flex;flex-wrap:wrap;gap:8px 28px;margin:28px;font:16px/1.5 system-ui,sans-serif;color:#1c2430}"
     "main{flex:1 1 240px}h1{margin:0;font-size:26px}a{color:#0b6b5d}input,button{font:inherit}"},
    {"/cube.svg", "image/svg+xml",
     "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 32 32'><path fill='#5fd4bf' d='M16 2l13 7-13 7L3 9z'/>"
     "<path fill='#139682' d='M3 9l13 7v14L3 23z'/><path fill='#0b6b5d' d='M29 9l-13 7v14l13-7z'/></svg>"},
};

static void set_reply(struct reply *reply, const char *status, const char *type, const char *body)
{
    reply->body = body;
    reply->filler_length = strlen(body);
    reply->text_length = format(reply->text, sizeof reply->text,
                                "HTTP/1.1 %s\r\nContent-Type: %s\r\nContent-Length: %lu\r\nConnection: close\r\n\r\n",
                                status, type, reply->filler_length);
}

static bool asks_for(const char *target, const char *path)
{
    size_t length = strlen(path);
    return memcmp(target, path, length) == 0 && (target[length] == ' ' || target[length] == '?');
}

static void answer(const char *request, struct reply *reply)
{
    const char *target = request;
    while (*target && *target != '/')
        target++;
    size_t length = target - request;
    while (request[length] > ' ')
        length++;
    console_write(request, length);
    print("\n");
    set_reply(reply, "404 Not Found", "text/plain", "Not found\n");
    if (asks_for(target, "/given"))
        set_reply(reply, "200 OK", "text/html", boot.command_line);
    if (asks_for(target, "/search"))
        set_reply(reply, "303 See Other\r\nLocation: /about", "text/plain", "");
    for (unsigned index = 0; index < COUNT_OF(FILES); index++)
        if (asks_for(target, FILES[index].path))
            set_reply(reply, "200 OK", FILES[index].type, FILES[index].body);
}

int guest_main(void)
{
    open_interface("service", DEFAULT_ADDRESS);
    print("listening on %s:80\n", DEFAULT_ADDRESS);
    serve_tcp(80, answer);
}
