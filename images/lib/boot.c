/* What the tender gave the guest: its command line and its devices. */
#include "guest.h"

#define COMMAND_LINE_SIZE 8192

struct boot boot;

/* Each word ends in a NUL, and an empty one follows the last. */
static NOINLINE const char *words(void)
{
    static char split[COMMAND_LINE_SIZE + 1];
    if (!split[0]) {
        char *end = split;
        for (const char *next = boot.command_line; *next; next++)
            if (*next != ' ')
                *end++ = *next;
            else if (end > split && end[-1])
                end++;
    }
    return split;
}

const char *argument(unsigned index)
{
    const char *word = words();
    while (*word && ((word[0] == '-' && word[1] == '-') || index--))
        word += strlen(word) + 1;
    return word;
}

bool has_option(const char *option)
{
    for (const char *word = words(); *word; word += strlen(word) + 1)
        if (same_text(word, option))
            return true;
    return false;
}

NOINLINE bool mode_is(const char *first_argument)
{
    return same_text(argument(0), first_argument);
}

int64_t parse_number(const char **text)
{
    const char *next = *text;
    bool negative = *next == '-';
    next += negative;
    unsigned base = next[0] == '0' && next[1] == 'x' ? 16 : 10;
    if (base == 16)
        next += 2;
    uint64_t value = 0;
    for (;; next++) {
        unsigned digit = *next >= 'a' ? *next - 'a' + 10 : *next <= '9' ? *next - '0' : 16;
        if (digit >= base)
            break;
        value = value * base + digit;
    }
    *text = next;
    return negative ? -value : value;
}

int64_t number_argument(unsigned index, int64_t fallback)
{
    const char *word = argument(index);
    const char *end = word;
    int64_t value = parse_number(&end);
    return end == word ? fallback : value;
}

uint64_t device_handle(const char *name)
{
    for (uint64_t handle = 1; handle < boot.manifest->count; handle++)
        if (same_text(boot.manifest->devices[handle].name, name))
            return handle;
    guest_abort("no such device");
}

void guest_abort(const char *message)
{
    print("ABORT: %s\n", message);
    guest_exit(255);
}
