/* A unikernel has no files, signals or other processes. These are the calls that the libraries make all the same. */
#include "guest.h"

enum { ENOSYS = 38 };

int *__errno_location(void);

long refuse(void)
{
    *__errno_location() = ENOSYS;
    return -1;
}

long nothing(void)
{
    return 0;
}

#define ALIAS(target, name) long name(void) __attribute__((alias(#target)))

ALIAS(refuse, open64);
ALIAS(refuse, lseek64);
ALIAS(refuse, fcntl64);
ALIAS(refuse, stat64);
ALIAS(refuse, readlink);
ALIAS(refuse, sigaction);
ALIAS(refuse, sigaltstack);
ALIAS(refuse, sigprocmask);
ALIAS(nothing, getpid);
ALIAS(nothing, time);
ALIAS(nothing, getenv);
ALIAS(nothing, secure_getenv);
ALIAS(nothing, __sigsetjmp);
