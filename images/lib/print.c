#include <stdarg.h>

#include "guest.h"

struct output {
    char *buffer;
    size_t size, length;
    /* A full buffer goes to the console. Otherwise the rest is cut off. */
    bool to_console;
};

static NOINLINE void put(struct output *output, char character)
{
    if (output->length == output->size) {
        if (!output->to_console)
            return;
        console_write(output->buffer, output->length);
        output->length = 0;
    }
    output->buffer[output->length++] = character;
}

static NOINLINE void put_number(struct output *output, uint64_t value, unsigned base, int width)
{
    if (value >= base || width > 1)
        put_number(output, value / base, base, width - 1);
    put(output, "0123456789abcdef"[value % base]);
}

static void put_formatted(struct output *output, const char *pattern, va_list values)
{
    for (; *pattern; pattern++) {
        if (*pattern != '%') {
            put(output, *pattern);
            continue;
        }
        pattern++;
        int width = 0;
        while (*pattern >= '0' && *pattern <= '9')
            width = width * 10 + *pattern++ - '0';
        bool wide = *pattern == 'l';
        pattern += wide;
        if (*pattern == 's') {
            for (const char *text = va_arg(values, const char *); *text; text++)
                put(output, *text);
        } else if (*pattern == 'c') {
            put(output, va_arg(values, int));
        } else if (*pattern == 'd') {
            int64_t value = wide ? va_arg(values, int64_t) : va_arg(values, int);
            if (value < 0)
                put(output, '-');
            put_number(output, value < 0 ? -(uint64_t)value : (uint64_t)value, 10, width);
        } else {
            uint64_t value = wide ? va_arg(values, uint64_t) : va_arg(values, unsigned);
            put_number(output, value, *pattern == 'x' ? 16 : 10, width);
        }
    }
}

void print(const char *pattern, ...)
{
    char buffer[256];
    struct output output = {buffer, sizeof buffer, 0, true};
    va_list values;
    va_start(values, pattern);
    put_formatted(&output, pattern, values);
    va_end(values);
    console_write(buffer, output.length);
}

size_t format(char *buffer, size_t size, const char *pattern, ...)
{
    struct output output = {buffer, size, 0, false};
    va_list values;
    va_start(values, pattern);
    put_formatted(&output, pattern, values);
    va_end(values);
    return output.length;
}
