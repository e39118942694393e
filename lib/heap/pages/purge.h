/* Giving dirty runs back to the system. */
#ifndef BSI_PURGE_H
#define BSI_PURGE_H

#include "heap/pages/pool.h"

/* How many dirty pages the heap may keep now. */
size_t bsi_purge_bound(void);

/* The sum of what the pools have reported. */
BSI_SHARED _Atomic size_t bsi_reported_pages;

/* Moves the pools' runs to the central pages, but for those of threads that queue there. */
void bsi_pools_empty(void);

/* Unlocks a pool that has more pages than it has reported, and keeps to the bound. */
void bsi_purge_unlock_slowly(struct pool *pool);

/* Makes a run dirty. */
static inline void pool_give(struct pool *pool, struct page *run)
{
    bsi_lock(&pool->lock);
    bsi_pool_put(pool, run);
    if (BSI_UNLIKELY(RELAXED_LOAD(pool->pages) > RELAXED_LOAD(pool->reported)))
        bsi_purge_unlock_slowly(pool);
    else
        bsi_unlock(&pool->lock);
}

/* That many pages have come into use which were not dirty. */
void bsi_purge_note_taken(size_t count);

#endif
