/* Declares that it aborts through ts-tender's own hypercall, which makes 255 an ordinary exit status. */
#include "hvt.h"

TENDER_FLAGS(ABORTS_BY_HYPERCALL);

static NOINLINE void give_up(const void *cookie, const char *message)
{
    hypercall(ABORT, &(struct abort_call){cookie, message});
    print("survived\n");
    guest_exit(0);
}

void on_trap(struct trap *trap)
{
    give_up(trap->cookie, "fatal trap");
}

static NOINLINE void illegal_instruction(void)
{
#ifdef __x86_64__
    __asm__ volatile("ud2");
#else
    __asm__ volatile("udf 0");
#endif
}

int guest_main(void)
{
    static char endless[100000];
    if (mode_is("exit"))
        return number_argument(1, 255);
    const struct hvt_boot_info *info = boot.info;
    CHECK(info->host_features & FEATURE_ABORT);
    if (mode_is("silent"))
        give_up(NULL, NULL);
    if (mode_is("trap"))
        illegal_instruction();
    if (mode_is("escapes"))
        give_up(NULL, "one\ntwo \033[31mred");
    if (mode_is("long"))
        give_up(NULL, memset(endless, 'x', sizeof endless - 1));
    if (mode_is("unended"))
        give_up(NULL, memset((char *)boot.memory_size - 4, 'x', 4));
    if (mode_is("bad-message"))
        give_up(NULL, (char *)boot.memory_size);
    if (mode_is("bad-cookie"))
        give_up((void *)boot.memory_size, "out of cheese");
    give_up(NULL, "out of cheese");
    return 0;
}
