/*
 * System calls that keep errno. They go round libc's wrappers, because a preloaded shim may wrap
 * those with code that allocates, which would come back into the heap while it holds a lock.
 */
#ifndef BSI_CALL_H
#define BSI_CALL_H

#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Kernels before 4.14, 5.4, 5.14 and 6.13 refuse these. */
#ifndef MADV_KEEPONFORK
#define MADV_KEEPONFORK 19
#endif
#ifndef MADV_COLD
#define MADV_COLD 20
#endif
#ifndef MADV_PAGEOUT
#define MADV_PAGEOUT 21
#endif
#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif
#ifndef MADV_GUARD_REMOVE
#define MADV_GUARD_REMOVE 103
#endif

/* Evaluates `expression`, a call that gives -1 on failure, to its result or to -errno. */
#define KEEPING_ERRNO(expression)                                                                  \
    __extension__({                                                                                \
        int saved_errno = errno;                                                                   \
        long outcome = (long)(expression);                                                         \
        outcome = outcome == -1 ? -errno : outcome;                                                \
        errno = saved_errno;                                                                       \
        outcome;                                                                                   \
    })

#define SYSTEM_CALL(name, ...) KEEPING_ERRNO(syscall(SYS_##name, __VA_ARGS__))

/* An address may be negative as a long; an error is one of the last 4095 values. */
static inline int has_failed(long outcome)
{
    return (unsigned long)outcome > -4096UL;
}

#endif
