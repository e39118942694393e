/* Whatever a trace is replayed on. */
#ifndef RUNNER_ALLOCATOR_H
#define RUNNER_ALLOCATOR_H

#include <buddyslab/arena.h>

#include "base/options.h"
#include "guest/child.h"

struct allocator {
    struct calls calls;
    bool (*is_sound)(void *self); /* may be NULL */
    void (*close)(void *self);
    void (*reclaim)(void *block); /* frees what close leaves live; NULL if it leaves nothing */

    bs_arena *arena;     /* a policy has this... */
    struct child *child; /* ...and a guest this; its blocks are not ours to touch */
    struct fault *fault; /* NULL if it is neither a guest nor checked */

    uintptr_t origin; /* addresses are printed as offsets from here; 0 if it has no region */
    uint64_t memory_size;
    uint64_t largest_request; /* any more fails without a call */
    size_t alignment;         /* that it promises */
    bool takes_nulls; /* a trace's free(NULL), realloc(NULL, n) and realloc(p, 0) reach it */
};

static inline bool allocator_has_fault(const struct allocator *allocator)
{
    return allocator->fault && allocator->fault->kind != NO_FAULT;
}

/* Reports a failure. `has_ids` picks the default memory size. */
bool allocator_open(struct allocator *allocator, const struct options *options, unsigned policy,
                    bool has_ids);

/* Makes this process the host of the baseline that has this name. */
_Noreturn void allocator_serve(const char *name);

#endif
