/*
 * A shard is a lock, the slabs under it and a pool of pages. Each thread refills from one: a shard
 * of its own while there are enough, and then the least crowded. A shard outlives its threads, so
 * an ending thread hands nothing over, and the next one finds its slabs ready.
 */
#ifndef BSI_SHARD_H
#define BSI_SHARD_H

#include "heap/slabs/classes.h"

struct shard {
    _Alignas(128) struct lock lock;
    struct thread *running; /* a ring */
    struct thread *idle;
    struct page *thin; /* a ring of slabs, in the order in which they became so */
    _Atomic size_t thin_bytes;
    struct slab_lists lists[SIZE_CLASSES];
};

BSI_SHARED struct shard bsi_shards[MAX_SHARDS];
BSI_SHARED _Atomic unsigned bsi_shard_count;
BSI_SHARED _Atomic unsigned bsi_shard_threads[MAX_SHARDS]; /* how many each has */

/* NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name to declare */
#define FOR_EACH_SHARD(shard)                                                                      \
    for (unsigned shard = 0, past_last = ACQUIRE_LOAD(bsi_shard_count); shard < past_last; shard++)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline void lock_shard(unsigned shard)
{
    bsi_lock(&bsi_shards[shard].lock);
}

static inline void unlock_shard(unsigned shard)
{
    bsi_unlock(&bsi_shards[shard].lock);
}

static inline struct slab_lists *lists_of(struct slab_class *class, unsigned shard)
{
    return is_cache(class) ? &((bs_cache *)class)->of_shard[shard].lists
                           : &bsi_shards[shard].lists[class->id];
}

/* Steps through the shard's running threads, from NULL to NULL. Needs its lock. */
static inline struct thread *running_after(unsigned shard, const struct thread *thread)
{
    struct thread *first = bsi_shards[shard].running;
    return !thread ? first : thread->next == first ? NULL : thread->next;
}

/* Counts one more thread in the best shard for it. */
unsigned bsi_shard_join(void);

#endif
