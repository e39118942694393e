/* Whichever malloc the process has, as the members of a struct calls. */
#ifndef RUNNER_LIBC_H
#define RUNNER_LIBC_H

#include <stdlib.h>

static inline void *libc_alloc(void *self, size_t size)
{
    (void)self;
    return malloc(size);
}

static inline void *libc_realloc(void *self, void *block, size_t old_size, size_t size)
{
    (void)self;
    (void)old_size;
    return realloc(block, size);
}

static inline int libc_free(void *self, void *block)
{
    (void)self;
    free(block);
    return 0;
}

#endif
