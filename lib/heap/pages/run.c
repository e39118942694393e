/*
 * A request takes the first of these that it can have:
 *
 *   1. a dirty run of its own pool, which costs no page fault and no shared lock
 *   2. one of another pool
 *   3. what is left of a huge page, if it will be filled
 *   4. its pool's longest run, with the clean pages after that
 *   5. new huge pages, if it will be filled
 *   6. clean pages
 */
#include "heap/pages/run.h"

#include "heap/pages/clean.h"
#include "heap/pages/prefault.h"
#include "heap/pages/purge.h"
#include "os/os.h"

enum {
    SPARE_SHARE = 8 /* a run counts as filled if no more than this share of it is not */
};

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
    return (struct taken_run){run, dirty << PAGE_SHIFT, dirty << PAGE_SHIFT};
}

/* Of memory that is resident up to `from`, prefaults up to `foreseen`. Returns where that ends. */
static size_t prepare(struct pool *pool, char *start, size_t from, size_t foreseen, struct use use)
{
    if (from < foreseen)
        bsi_prefault(start + from, foreseen - from);
    from = max_u64(from, align_up(foreseen, bsi_os_page_size()));
    bsi_offer_sample(pool, start, from, use);
    return from;
}

static struct taken_run take_new(struct pool *pool, const struct run_wish *wish, bool will_fill)
{
    size_t bytes = wish->pages << PAGE_SHIFT;
    struct taken_run taken = {0};
    if (wish->alignment == 1) {
        if (will_fill && (taken.run = bsi_take_ready(pool, wish->pages)))
            return (struct taken_run){taken.run, 0, bytes};
        if ((taken = take_longest_and_more(pool, wish->pages)).run)
            return taken;
        bsi_purge_make_way(bytes);
        if (will_fill && (taken.run = bsi_take_huge(pool, wish->pages)))
            return (struct taken_run){taken.run, 0, bytes};
    }
    return (struct taken_run){bsi_clean_take(wish->pages, wish->alignment), 0, 0};
}

static BSI_NOINLINE struct taken_run take_slowly(const struct run_wish *wish)
{
    struct pool *pool = &bsi_pools[wish->pool];
    size_t bytes = wish->pages << PAGE_SHIFT;
    struct taken_run taken = {take_from_others(wish), bytes, bytes};
    if (taken.run)
        return taken;
    size_t foreseen = bsi_foresee(pool, wish->use);
    if (!(taken = take_new(pool, wish, foreseen >= bytes - bytes / SPARE_SHARE)).run)
        return taken;
    bsi_purge_note_taken(bytes - taken.dirty);
    taken.resident = prepare(pool, taken.run->start, taken.resident, foreseen, wish->use);
    taken.dirty = bsi_clean_is_zero() ? taken.dirty : bytes;
    return taken;
}

struct taken_run bsi_run_take(const struct run_wish *wish)
{
    size_t bytes = wish->pages << PAGE_SHIFT;
    struct taken_run taken = {take_dirty(&bsi_pools[wish->pool], wish), bytes, bytes};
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

static bool grow(struct pool *pool, struct page *run, size_t more)
{
    size_t before = RELAXED_LOAD(run->pages);
    bsi_lock(&pool->lock);
    size_t dirty = bsi_pool_append(pool, run, more);
    bsi_unlock(&pool->lock);
    if (dirty == more)
        return true;
    if (!bsi_clean_append(run, more - dirty)) {
        if (dirty)
            pool_give(pool, split_run(run, before));
        return false;
    }
    size_t bytes = (more - dirty) << PAGE_SHIFT;
    bsi_purge_note_taken(bytes);
    struct use use = {0, bytes, bytes};
    prepare(pool, run->start + ((before + dirty) << PAGE_SHIFT), 0, bsi_foresee(pool, use), use);
    return true;
}

bool bsi_run_resize(struct page *run, size_t count)
{
    struct pool *pool = &bsi_pools[run->home];
    size_t before = RELAXED_LOAD(run->pages);
    if (count < before)
        pool_give(pool, split_run(run, count));
    return count <= before || grow(pool, run, count - before);
}
