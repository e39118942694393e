/*
 * A request takes the first of these that it can have:
 *
 *   1. a dirty run of its own pool, which costs no page fault
 *   2. one of another pool
 *   3. a shorter run, with the free pages after that, dirty or clean
 *   4. clean pages
 *
 * Runs do not merge across a purged gap or between pools. Without the third way, such fragments
 * would pile up unused, while each request took new memory and forced another purge.
 */
#include "heap/pages/clean.h"
#include "heap/pages/huge.h"
#include "heap/pages/purge.h"

/* Longer runs share pool 0: they are too few to fit well in many. They share its lock too. */
#define MOST_OWN_PAGES (MIB / PAGE_BYTES)

static struct page *take_dirty(struct pool *pool, const struct run_wish *wish)
{
    if (!bsi_pool_may_have(pool, wish->pages))
        return NULL;
    bsi_lock(&pool->lock);
    struct page *run = bsi_pool_take(pool, wish->pages, wish->alignment);
    bsi_unlock(&pool->lock);
    return run;
}

static struct taken_run take_and_grow(struct pool *pool, size_t count)
{
    bsi_lock(&pool->lock);
    struct page *run = bsi_pool_take_beginning(pool, count);
    bsi_unlock(&pool->lock);
    size_t dirty = run ? bsi_run_grow(run, count) : 0;
    if (run && !dirty)
        pool_give(pool, run);
    return (struct taken_run){dirty ? run : NULL, dirty};
}

static BSI_NOINLINE struct taken_run take_slowly(struct pool *own, const struct run_wish *wish)
{
    size_t count = wish->pages;
    struct taken_run taken = {NULL, count << PAGE_SHIFT};
    FOR_EACH_POOL (pool)
        if (!taken.run && pool != own)
            taken.run = take_dirty(pool, wish);
    FOR_EACH_POOL (pool)
        if (!taken.run && wish->alignment == 1 && bsi_pool_may_have(pool, 1))
            taken = take_and_grow(pool, count);
    if (!taken.run) {
        taken.run = wish->will_be_filled ? bsi_huge_take(wish->pool)
                                         : bsi_clean_take(count, wish->alignment);
        taken.dirty = 0;
        bsi_purge_note_taken(taken.run ? count : 0);
    }
    taken.dirty = bsi_clean_is_zero() ? taken.dirty : count << PAGE_SHIFT;
    return taken;
}

struct taken_run bsi_run_take(const struct run_wish *wish)
{
    unsigned home = wish->pages > MOST_OWN_PAGES ? 0 : wish->pool;
    struct taken_run taken = {take_dirty(&bsi_pools[home], wish), wish->pages << PAGE_SHIFT};
    if (BSI_UNLIKELY(!taken.run))
        taken = take_slowly(&bsi_pools[home], wish);
    if (taken.run)
        taken.run->home = (uint8_t)home;
    return taken;
}

void bsi_run_give(struct page *run)
{
    pool_give(&bsi_pools[run->home], run);
}

/* Appends the next piece, dirty in any pool or clean, if it can. Returns its length. */
static size_t append_piece(struct page *run, size_t most, size_t *dirty)
{
    size_t length = RELAXED_LOAD(run->pages);
    unsigned tag = RELAXED_LOAD(page_plus(run, (ptrdiff_t)length)->idle_in);
    if (tag) {
        struct pool *pool = &bsi_pools[tag - 1];
        bsi_lock(&pool->lock);
        *dirty = length + bsi_pool_append(pool, run, most);
        bsi_unlock(&pool->lock);
        return *dirty - length;
    }
    size_t gap = bsi_clean_gap(run, length, most);
    if (!gap || !bsi_clean_append(run, gap))
        return 0;
    bsi_purge_note_taken(gap);
    return gap;
}

size_t bsi_run_grow(struct page *run, size_t count)
{
    const size_t before = RELAXED_LOAD(run->pages);
    size_t length = before;
    size_t dirty = before;
    for (size_t step = bsi_count_reused(run, count); step && length < count; length += step)
        step = append_piece(run, count - length, &dirty);
    if (length < count && length > before) /* any pool will do, and the run may have no home yet */
        pool_give(bsi_pools, split_run(run, before));
    return length < count ? 0 : dirty << PAGE_SHIFT;
}
