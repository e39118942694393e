/*
 * A pool has the runs that a thread has freed of late, which it may use again with no shared lock.
 * Neighbours in one pool merge, and lists by length find a good fit, both in constant time.
 *
 * A pool must not undo the central order by address: short runs that live long would be cut from
 * the middle of freed long ones, all over the heap, and long requests would go higher for ever. So
 * it serves a request only within its *reach*: as high as the lowest fit has lately had to go for
 * a run of about that length.
 */
#ifndef BSI_POOL_H
#define BSI_POOL_H

#include "heap/pages/pages.h"

enum {
    POOL_LISTS = 64
};

/* All under the lock. Others may peek at the atomic fields. */
struct pool {
    _Alignas(128) struct lock lock;
    _Atomic uint64_t occupied; /* a bit for each list */
    _Atomic size_t pages;
    _Atomic unsigned waits;  /* for the central pages, in this period. Updates may be lost */
    _Atomic size_t reported; /* see purge.c */
    struct page *lists[POOL_LISTS];
};

BSI_SHARED struct pool bsi_pools[MAX_POOLS];
BSI_SHARED _Atomic unsigned bsi_pool_count;

/* NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name to declare */
#define FOR_EACH_POOL(pool)                                                                        \
    for (struct pool *pool = bsi_pools, *past_last = bsi_pools + ACQUIRE_LOAD(bsi_pool_count);     \
         pool < past_last; pool++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Cuts a run that the caller has after `count` pages, and returns the rest, or NULL. */
static inline struct page *split_run(struct page *run, size_t count)
{
    uint32_t left = RELAXED_LOAD(run->pages) - (uint32_t)count;
    if (left == 0)
        return NULL;
    struct page *rest = page_plus(run, (ptrdiff_t)count);
    rest->start = run->start + (count << PAGE_SHIFT);
    RELAXED_STORE(rest->pages, left);
    RELAXED_STORE(run->pages, (uint32_t)count);
    return rest;
}

/* A peek, with no lock. */
bool bsi_pool_may_have(const struct pool *pool, size_t count);

/* The run has just been taken from the central pages. These two need no lock. */
void bsi_pools_extend_reach(const struct page *run);
void bsi_pools_forget_reach(void);

/* The rest need the pool's lock. */

void bsi_pool_put(struct pool *pool, struct page *run);
/* NULL if it has no fit. */
struct page *bsi_pool_take(struct pool *pool, size_t count, size_t alignment);
/* All its runs, linked by `next`. */
struct page *bsi_pool_take_all(struct pool *pool);

bool bsi_pool_is_sound(const struct pool *pool);

#endif
