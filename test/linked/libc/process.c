/*
 * What a program built for Linux needs from its process: arguments, a thread pointer, output and a way out.
 * Everything that only computes (strings, formatting, mathematics) comes from Debian's musl, as it is.
 */
#include <stdarg.h>

#include "guest.h"

int main(int count, const char **arguments);
int vsnprintf(char *buffer, size_t size, const char *pattern, va_list values);

int guest_main(void)
{
    /* The stack protector and musl's errno both live behind the thread pointer, which points at itself. */
    static void *thread[64] = {thread};
    set_thread_pointer(thread);

    static const char *arguments[16] = {"guest"};
    size_t count = 1;
    for (; count < COUNT_OF(arguments) - 1 && *argument(count - 1); count++)
        arguments[count] = argument(count - 1);
    return main(count, arguments);
}

void exit(int status) { guest_exit(status); }
void abort(void) { guest_abort("abort()"); }

long write(int fd, const void *data, size_t length)
{
    CHECK(fd == 1 || fd == 2);
    console_write(data, length);
    return length;
}

int __vfprintf_chk(void *, int, const char *pattern, va_list values)
{
    char text[1024];
    size_t length = vsnprintf(text, sizeof text, pattern, values);
    CHECK(length < sizeof text);
    return write(1, text, length);
}

int __vsnprintf_chk(char *buffer, size_t size, int, size_t, const char *pattern, va_list values)
{
    return vsnprintf(buffer, size, pattern, values);
}

#define WITH_VALUES(call)       \
    va_list values;             \
    va_start(values, pattern);  \
    int length = call;          \
    va_end(values);             \
    return length

int printf(const char *pattern, ...) { WITH_VALUES(__vfprintf_chk(NULL, 0, pattern, values)); }
int __fprintf_chk(void *, int, const char *pattern, ...) { WITH_VALUES(__vfprintf_chk(NULL, 0, pattern, values)); }

int __snprintf_chk(char *buffer, size_t size, int, size_t, const char *pattern, ...)
{
    WITH_VALUES(vsnprintf(buffer, size, pattern, values));
}

void *__memcpy_chk(void *to, const void *from, size_t length, size_t) { return memcpy(to, from, length); }
void *__memset_chk(void *to, int byte, size_t length, size_t) { return memset(to, byte, length); }
