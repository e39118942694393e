/*
 * A pool of dirty runs: free, and perhaps still resident. Neighbours in one pool merge, and lists
 * by length find a good fit, both in constant time.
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
    size_t fewest;   /* pages, in this period of ageing */
    size_t old;      /* the same in the last one */
    size_t reported; /* see purge.c */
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

/* Another. If a run grew to `count` pages, how many would not be new. 0 if it could not. */
size_t bsi_count_reused(const struct page *run, size_t count);

/* The rest need the pool's lock. Those that take a run give NULL if they cannot. */

void bsi_pool_put(struct pool *pool, struct page *run);
struct page *bsi_pool_take(struct pool *pool, size_t count, size_t alignment);

/* Of the longest few runs, the one that bsi_count_reused rates highest. */
struct page *bsi_pool_take_beginning(struct pool *pool, size_t count);

/* Lengthens a run by the dirty pages after it, `most` at most, and returns how many. */
size_t bsi_pool_append(struct pool *pool, struct page *run, size_t most);

/* About `most` pages or fewer. They count as its oldest, and are whole huge pages if it can. */
struct page *bsi_pool_take_to_purge(struct pool *pool, size_t most);

bool bsi_pool_is_sound(const struct pool *pool);

#endif
