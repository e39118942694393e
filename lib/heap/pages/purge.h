/* The bound on retained memory: dirty runs, and freed direct mappings. */
#ifndef BSI_PURGE_H
#define BSI_PURGE_H

#include "heap/pages/pool.h"

/* Unlocks a pool that has gained pages, and purges if the heap now retains too many. */
void bsi_purge_unlock_slowly(struct pool *pool);

static inline void unlock_after_gain(struct pool *pool)
{
    if (BSI_UNLIKELY(RELAXED_LOAD(pool->pages) > pool->quota))
        bsi_purge_unlock_slowly(pool);
    else
        bsi_unlock(&pool->lock);
}

/* Makes a run dirty. */
static inline void pool_give(struct pool *pool, struct page *run)
{
    bsi_lock(&pool->lock);
    bsi_pool_put(pool, run);
    unlock_after_gain(pool);
}

/* Before `bytes` of clean memory are taken for one block. */
void bsi_purge_make_way(size_t bytes);

/* `bytes` of clean memory have come into use. */
void bsi_purge_note_taken(size_t bytes);

/* Whether that much more could be retained now. */
bool bsi_purge_has_room_for(size_t bytes);

size_t bsi_retained_bytes(void);

/* Raised while free memory is out of a trim's sight, and not yet given back. */
BSI_SHARED _Atomic uint32_t bsi_purges_under_way;

#endif
