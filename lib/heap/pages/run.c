/*
 * A request takes a run from its own pool, which needs no shared lock, or else the lowest that
 * fits of the central pages. Before that costs a page fault, all pools are emptied into those, so
 * that pieces merge and no thread keeps what another needs.
 */
#include "heap/pages/central.h"
#include "heap/pages/huge.h"
#include "heap/pages/purge.h"

static struct page *take_from_pool(struct pool *pool, const struct run_wish *wish)
{
    if (!bsi_pool_may_have(pool, wish->pages))
        return NULL;
    bsi_lock(&pool->lock);
    struct page *run = bsi_pool_take(pool, wish->pages, wish->alignment);
    bsi_unlock(&pool->lock);
    return run;
}

static struct taken_run take_lowest(const struct run_wish *wish)
{
    struct page_request request = {wish->pages, wish->alignment, 0, SIZE_MAX};
    struct taken_run taken = {0};
    if (RELAXED_LOAD(bsi_central_dirty_pages) >= wish->pages) {
        if (RELAXED_LOAD(bsi_regions_lock.is_held))
            RELAXED_ADD(bsi_pools[wish->pool].waits, 1);
        taken = bsi_central_take(&request);
    }
    if (taken.run)
        return taken;
    bsi_pools_empty();
    request.most_clean = SIZE_MAX;
    return wish->will_be_filled ? bsi_huge_take(wish->pool) : bsi_central_take(&request);
}

static BSI_NOINLINE struct taken_run take_slowly(const struct run_wish *wish)
{
    struct taken_run taken = take_lowest(wish);
    if (taken.run)
        bsi_pools_extend_reach(taken.run);
    bsi_purge_note_taken(taken.clean_pages);
    return taken;
}

struct taken_run bsi_run_take(const struct run_wish *wish)
{
    BSI_ASSERT(wish->pages > 0 && (wish->pages == 1 || !wish->will_be_filled));
    struct taken_run taken = {take_from_pool(&bsi_pools[wish->pool], wish),
                              wish->pages << PAGE_SHIFT, 0};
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

static bool is_in_a_pool(const struct page *page)
{
    return page && RELAXED_LOAD(page->idle_in);
}

size_t bsi_run_grow(struct page *run, size_t count)
{
    if (is_in_a_pool(bsi_central_obstacle(run, count)))
        bsi_pools_empty();
    struct taken_run taken = bsi_central_append(run, count);
    bsi_purge_note_taken(taken.clean_pages);
    return taken.dirty;
}
