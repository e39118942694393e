#ifndef BSI_THREAD_H
#define BSI_THREAD_H

#include "heap/slabs/stack.h"

/* The calling thread's bin, made if need be, or NULL if there is no memory. */
struct bin *bsi_thread_bin_slowly(size_t class_id);

BSI_INLINE struct bin *own_bin(size_t class_id)
{
    struct thread *self = bsi_self;
    struct bin *bin =
        class_id < SIZE_CLASSES ? &self->bins[class_id] : cache_bin_of(self, class_id);
    return BSI_LIKELY(bin && bin->class) ? bin : bsi_thread_bin_slowly(class_id);
}

/*
 * Empties the stacks of the shard's threads whose last look at the clock was no later than `time`.
 * Returns a chain of the slabs that this has emptied. Needs the upkeep lock.
 */
struct slab *bsi_stacks_take(unsigned shard, uint64_t time);

/* Frees the bins that a shard's threads have for a cache. Needs the shard's lock. */
void bsi_threads_drop_bins(unsigned shard, const bs_cache *cache);

#endif
