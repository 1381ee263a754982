/* Just enough TCP for a server that reads one request, up to an empty line, sends one reply and closes. */
#pragma once
#include "net.h"

struct reply {
    char text[160];
    size_t text_length;
    /* After the text come this many bytes of `body`, or without one the letters "a" to "z" and round again. */
    const char *body;
    uint64_t filler_length;
};

/* `request` is its first bytes, ended by a NUL. */
typedef void request_handler(const char *request, struct reply *reply);

_Noreturn void serve_tcp(uint16_t port, request_handler *handler);
