/* Whatever a trace is replayed on. */
#ifndef RUNNER_ALLOCATOR_H
#define RUNNER_ALLOCATOR_H

#include <buddyslab/arena.h>

#include "base/fault.h"
#include "base/options.h"
#include "replay/calls.h"
#include "replay/requests.h"

struct child;

/* What only a guest has. Its blocks lie in another process, and are not ours to touch. */
struct remote {
    struct child *child;
    const char *name;
    const struct heap_facts *heap; /* NULL if it got no process */
    uint64_t (*ask)(struct child *child, struct request request);
    void (*print_evidence)(const struct child *child, FILE *file); /* of its fault */
    bool grows;                                                    /* by mem_sbrk */
    bool may_leave_heap;  /* some blocks may come from elsewhere */
    bool has_unique_nils; /* each malloc(0) that gives a pointer gives one of its own */
};

struct allocator {
    struct calls calls;
    bool (*is_sound)(void *self); /* may be NULL */
    void (*close)(void *self);
    void (*reclaim)(void *block); /* frees what close leaves live; NULL if it leaves nothing */
    void *(*calloc)(void *self, size_t count, size_t size); /* NULL: alloc serves for that too */

    bs_arena *arena;      /* a policy has this... */
    struct remote remote; /* ...and a guest this */
    struct fault *fault;  /* NULL if it is neither a guest nor checked */

    uintptr_t origin; /* addresses are printed as offsets from here; 0 if it has no region */
    uint64_t memory_size;
    uint64_t largest_request; /* any more fails without a call */
    size_t alignment;         /* that it promises */
    bool takes_nulls;    /* a trace's free(NULL), realloc(NULL, n) and realloc(p, 0) reach it */
    bool takes_anything; /* so do requests beyond its memory size */
};

static inline bool allocator_has_fault(const struct allocator *allocator)
{
    return allocator->fault && allocator->fault->kind != NO_FAULT;
}

/* Reports a failure. `has_ids` picks the default memory size. */
bool allocator_open(struct allocator *allocator, const struct options *options, unsigned policy,
                    bool has_ids);

#endif
