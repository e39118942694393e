/*
 * A request takes the first of these that it can have:
 *
 *   1. a dirty run of its own pool, which costs no page fault and no shared lock
 *   2. one of another pool
 *   3. its pool's longest run, with the clean pages after that
 *   4. clean pages
 */
#include "heap/pages/run.h"

#include "heap/pages/clean.h"
#include "heap/pages/huge.h"
#include "heap/pages/purge.h"

static struct page *take_dirty(struct pool *pool, const struct run_wish *wish)
{
    if (!bsi_pool_may_have(pool, wish->pages))
        return NULL;
    bsi_lock(&pool->lock);
    struct page *run = bsi_pool_take(pool, wish->pages, wish->alignment);
    bsi_unlock(&pool->lock);
    return run;
}

/* Leaves another pool as much as it takes: two that rob each other would mix all their pages. */
static struct page *take_from_others(const struct run_wish *wish)
{
    struct page *run = NULL;
    FOR_EACH_POOL (pool)
        if (!run && pool != &bsi_pools[wish->pool] && RELAXED_LOAD(pool->pages) >= 2 * wish->pages)
            run = take_dirty(pool, wish);
    return run;
}

static struct taken_run take_longest_and_more(struct pool *pool, size_t count)
{
    if (!bsi_pool_may_have(pool, 1))
        return (struct taken_run){0};
    bsi_lock(&pool->lock);
    struct page *run = bsi_pool_take_longest(pool, count);
    bsi_unlock(&pool->lock);
    size_t dirty = run ? RELAXED_LOAD(run->pages) : 0;
    if (run && dirty < count && !bsi_clean_append(run, count - dirty)) {
        pool_give(pool, run);
        return (struct taken_run){0};
    }
    return (struct taken_run){run, dirty << PAGE_SHIFT};
}

static BSI_NOINLINE struct taken_run take_slowly(const struct run_wish *wish)
{
    size_t bytes = wish->pages << PAGE_SHIFT;
    struct taken_run taken = {take_from_others(wish), bytes};
    if (taken.run)
        return taken;
    if (wish->alignment == 1)
        taken = take_longest_and_more(&bsi_pools[wish->pool], wish->pages);
    if (!taken.run && wish->will_be_filled)
        taken = (struct taken_run){bsi_huge_take(wish->pool), 0};
    else if (!taken.run)
        taken = (struct taken_run){bsi_clean_take(wish->pages, wish->alignment), 0};
    if (taken.run)
        bsi_purge_note_taken(wish->pages - (taken.dirty >> PAGE_SHIFT));
    taken.dirty = bsi_clean_is_zero() ? taken.dirty : bytes;
    return taken;
}

struct taken_run bsi_run_take(const struct run_wish *wish)
{
    struct taken_run taken = {take_dirty(&bsi_pools[wish->pool], wish), wish->pages << PAGE_SHIFT};
    if (BSI_UNLIKELY(!taken.run))
        taken = take_slowly(wish);
    if (taken.run)
        taken.run->home = (uint8_t)wish->pool;
    return taken;
}

void bsi_run_give(struct page *run)
{
    pool_give(&bsi_pools[run->home], run);
}

bool bsi_run_grow(struct page *run, size_t more, size_t *dirty_pages)
{
    struct pool *pool = &bsi_pools[run->home];
    size_t before = RELAXED_LOAD(run->pages);
    bsi_lock(&pool->lock);
    size_t dirty = *dirty_pages = bsi_pool_append(pool, run, more);
    bsi_unlock(&pool->lock);
    if (dirty < more && !bsi_clean_append(run, more - dirty)) {
        if (dirty)
            pool_give(pool, split_run(run, before));
        return false;
    }
    bsi_purge_note_taken(more - dirty);
    return true;
}
