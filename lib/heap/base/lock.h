/*
 * The heap's locks, in the order in which they may be taken:
 *
 *   upkeep        one trim or ageing at a time; its holder alone may hold two shards' locks
 *   registry      the tables of classes and of shards
 *   each shard    its slabs, its threads, and the slow paths of their stacks
 *   each pool     its dirty runs
 *   direct        the table of direct mappings
 *   regions       the regions, and the central pages
 *   meta          the heap's own memory
 *
 * Only fork and the checker take them all. None is held across a constructor, a destructor or the
 * fault handler. Memory is purged under none but upkeep, for which an allocation waits only once it
 * has failed. A waiter spins briefly and then sleeps.
 */
#ifndef BSI_LOCK_H
#define BSI_LOCK_H

#include "heap/base/base.h"

struct lock {
    _Atomic uint32_t is_held;
    _Atomic bool has_sleepers;
};

/* While above 0, this thread's lock calls do nothing, so other fork handlers may allocate. */
BSI_SHARED BSI_THREAD_LOCAL unsigned bsi_holds_all_locks;

/* bench/locks.c is built with the heap's sources and this macro, and counts. */
#ifdef BSI_COUNT_LOCKS
void bsi_count_lock(const struct lock *lock, bool was_held);
#else
#define bsi_count_lock(lock, was_held) ((void)0)
#endif

void bsi_lock_slowly(struct lock *lock);
void bsi_lock_wake(struct lock *lock);

static inline bool bsi_try_lock(struct lock *lock)
{
    bool was_held =
        !bsi_holds_all_locks && atomic_exchange_explicit(&lock->is_held, 1, memory_order_acquire);
    bsi_count_lock(lock, was_held);
    return !was_held;
}

static inline void bsi_lock(struct lock *lock)
{
    if (BSI_UNLIKELY(!bsi_try_lock(lock)))
        bsi_lock_slowly(lock);
}

/* With no fence, this may miss a waiter that is just falling asleep. So sleeps are short. */
static inline void bsi_unlock(struct lock *lock)
{
    if (BSI_UNLIKELY(bsi_holds_all_locks))
        return;
    RELEASE_STORE(lock->is_held, 0);
    if (BSI_UNLIKELY(RELAXED_LOAD(lock->has_sleepers)))
        bsi_lock_wake(lock);
}

/* What to do with each of a layer's locks, in their order. */
typedef void lock_action(struct lock *lock);

#endif
