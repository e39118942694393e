/*
 * A shard is a lock, the slabs under it and a pool of pages. Each thread refills from one: a shard
 * of its own while there are enough, and then the least crowded. A shard outlives its threads, so
 * an ending thread hands nothing over, and the next one finds its slabs ready.
 *
 * A thread that starts by freeing another's blocks is likely to carry on that one's work, so it
 * takes the same shard if it is vacant. Two busy threads then seldom have slots in one slab, where
 * they would write the same cache lines.
 */
#ifndef BSI_SHARD_H
#define BSI_SHARD_H

#include "heap/slabs/classes.h"

struct shard {
    _Alignas(128) struct lock lock;
    struct thread *running; /* a ring */
    struct thread *idle;
    struct page *thin; /* a ring of slabs, in the order in which they became so */
    struct slab_lists lists[SIZE_CLASSES];
    _Alignas(64) _Atomic size_t thin_bytes; /* away from the lock, as every thread reads it */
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

/* These two are for assertions: someone has the lock, or the caller needs none. */
static inline bool is_locked(unsigned shard)
{
    return bsi_holds_all_locks || RELAXED_LOAD(bsi_shards[shard].lock.is_held);
}

static inline bool is_upkeep_locked(void)
{
    return bsi_holds_all_locks || RELAXED_LOAD(bsi_upkeep_lock.is_held);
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

/* Notes that the calling thread, which has not enrolled, has freed a block of this shard. */
void bsi_shard_prefer(unsigned shard);

/* Counts one more thread in the best shard for it. */
unsigned bsi_shard_join(void);

#endif
