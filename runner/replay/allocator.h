/* Whatever a trace is replayed on. */
#ifndef RUNNER_ALLOCATOR_H
#define RUNNER_ALLOCATOR_H

#include <buddyslab/arena.h>

#include "base/options.h"

struct allocator {
    void *self; /* the first argument of each call */
    void *(*alloc)(void *self, size_t size);
    void *(*realloc)(void *self, void *block, size_t size);
    bs_status (*free)(void *self, void *block);
    bs_status (*check)(void *self); /* may be NULL */
    void (*close)(void *self);
    void (*reclaim)(void *block); /* frees what close leaves live; NULL if it leaves nothing */

    bs_arena *arena;  /* NULL for a baseline */
    uintptr_t origin; /* addresses are printed as offsets from here */
    uint64_t memory_size;
    size_t alignment; /* that it promises */
};

/* Reports a failure. `has_ids` picks the default memory size. */
bool allocator_open(struct allocator *allocator, const struct options *options, unsigned policy,
                    bool has_ids);

#endif
