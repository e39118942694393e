/* How large a bin's stack may be. A thread calls these for its own bins, but where one says. */
#ifndef BSI_STACK_H
#define BSI_STACK_H

#include "heap/slabs/give.h"
#include "heap/slabs/lists.h"

#define BASE_ROOM (256 * KIB)  /* each thread's */
#define SHARED_ROOM (32 * MIB) /* all threads' */

static inline size_t slots_between(intptr_t bottom, intptr_t top)
{
    return top > bottom ? (size_t)(top - bottom) / sizeof(struct free_slot) : 0;
}

/* Steps through a thread's bins; `*id` starts as 0. Another thread's need its shard's lock. */
static inline struct bin *next_bin(struct thread *thread, size_t *id)
{
    struct bin *bin = NULL;
    for (; !bin && *id < SIZE_CLASSES + thread->cache_bin_count; ++*id)
        bin = *id < SIZE_CLASSES ? &thread->bins[*id] : cache_bin_of(thread, *id);
    return bin;
}

/* Sends all its slots back to their slabs, and closes it. Returns the bytes of emptied slabs. */
size_t bsi_stack_empty(struct thread *self, struct bin *bin);

/* The rest need the lock of the thread's shard. */

/*
 * After a miss, makes the stack larger if it has earned that, but no deeper than `depth`, and moves
 * its entries to the start of its storage. Returns how many there are, for bsi_stack_set, which
 * must follow. `has_turned`: the last miss was of the other kind.
 */
size_t bsi_stack_adjust(struct thread *self, struct bin *bin, bool has_turned, size_t depth);

/* Says that the first `count` entries of the storage are the stack, and opens it. */
void bsi_stack_set(struct thread *self, struct bin *bin, size_t count);

/* Gives up the stack's room. It takes no more until its next miss. Any thread may call this. */
void bsi_stack_close(struct thread *thread, struct bin *bin);

#endif
