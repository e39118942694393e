/*
 * Dirty pages are kept for a short time, and within a bound. The bound needs no clock and no
 * thread, so it holds for a program that makes no further call:
 *
 *   dirty <= BASE_KEPT + allowance <= MOST_KEPT
 *
 * The allowance starts at zero, grows by each page that the bound purged and that is needed again,
 * and falls by each page that ages. So one spike leaves little behind, and a program that works in
 * cycles pays for the first alone.
 *
 * So that frees share no counter, a pool reports its pages only when it has more than it last
 * reported. It is the sum of the reports and the central dirty pages that is held to the bound.
 */
#include "heap/pages/purge.h"

#include "heap/base/settings.h"
#include "heap/pages/central.h"
#include "heap/pages/forked.h"
#include "heap/pages/huge.h"

#define BASE_PAGES (BASE_KEPT / PAGE_BYTES)
#define MOST_ALLOWANCE ((MOST_KEPT - BASE_KEPT) / PAGE_BYTES)

enum {
    MANY_WAITS = 1000,
    LONGEST_WAIT_MS = 200 /* for other threads' purges, which may follow each other for ever */
};

/* Updates of these two may race and be lost, which only makes the estimate rougher. */
static _Atomic size_t allowance;
static _Atomic size_t purged_pages; /* by the bound, and not yet needed again */

static _Atomic uint32_t purges_under_way; /* of pages that a trim can no longer see */
_Atomic size_t bsi_reported_pages;

size_t bsi_purge_bound(void)
{
    uint64_t threshold = RELAXED_LOAD(bsi_settings.trim_threshold);
    if (keeps_all())
        return SIZE_MAX / PAGE_BYTES;
    if (threshold != BS_HEAP_UNLIMITED)
        return threshold / PAGE_BYTES;
    return RELAXED_LOAD(bsi_settings.keep_ms) ? BASE_PAGES + RELAXED_LOAD(allowance) : 0;
}

size_t bsi_retained_bytes(void)
{
    size_t bytes = bsi_huge_rest_bytes() + (RELAXED_LOAD(bsi_central_dirty_pages) << PAGE_SHIFT);
    FOR_EACH_POOL (pool)
        bytes += RELAXED_LOAD(pool->pages) << PAGE_SHIFT;
    return bytes;
}

size_t bsi_dirty_bytes_at_most(void)
{
    return (RELAXED_LOAD(bsi_reported_pages) + RELAXED_LOAD(bsi_central_dirty_pages)) << PAGE_SHIFT;
}

static void report_and_unlock(struct pool *pool)
{
    bsi_reported_pages += RELAXED_LOAD(pool->pages) - RELAXED_LOAD(pool->reported);
    RELAXED_STORE(pool->reported, RELAXED_LOAD(pool->pages));
    bsi_unlock(&pool->lock);
}

static void empty_pool(struct pool *pool)
{
    if (RELAXED_LOAD(pool->reported) == 0)
        return;
    bsi_lock(&pool->lock);
    if (RELAXED_LOAD(pool->pages) > 0)
        bsi_central_put(bsi_pool_take_all(pool));
    report_and_unlock(pool);
}

static void empty_all_pools(void)
{
    FOR_EACH_POOL (pool)
        empty_pool(pool);
}

/*
 * A thread that writes its blocks spends little of its time on the central lock. One that keeps
 * finding that held writes little, so its gaps cost little, and it is left with its pool.
 */
void bsi_pools_empty(void)
{
    bool has_room = bsi_dirty_bytes_at_most() < MOST_KEPT / 2;
    FOR_EACH_POOL (pool)
        if (RELAXED_LOAD(pool->waits) < MANY_WAITS || !has_room)
            empty_pool(pool);
}

/* Purges one central run in that state, of about `count` pages at most. Says how many. */
static size_t purge_highest(enum page_state state, size_t count)
{
    purges_under_way++;
    struct page *run = bsi_central_take_highest(state, count);
    count = run ? bsi_central_release(run) : 0;
    purges_under_way--;
    return count;
}

/* The longest unused go first. */
static size_t purge(size_t count)
{
    size_t purged = 0;
    for (enum page_state state = STATE_OLD; state >= STATE_DIRTY; state--)
        for (size_t more = 1; more && purged < count; purged += more)
            more = purge_highest(state, count - purged);
    return purged;
}

size_t bsi_pages_purge(size_t bytes)
{
    if (bytes)
        bsi_pools_empty();
    return purge(pages_for(bytes)) << PAGE_SHIFT;
}

void bsi_pages_keep_to_bound(void)
{
    size_t most = bsi_purge_bound();
    if (pages_for(bsi_dirty_bytes_at_most()) <= most)
        return;
    FOR_EACH_POOL (pool) {
        bsi_lock(&pool->lock);
        report_and_unlock(pool);
    }
    size_t dirty = pages_for(bsi_dirty_bytes_at_most());
    if (dirty > most) { /* a little more than it must, so that the next free need not purge */
        empty_all_pools();
        size_t purged = purge(dirty - most + min_u64(most / 8, HUGE_PAGES));
        RELAXED_ADD(purged_pages, purged);
    }
}

void bsi_purge_unlock_slowly(struct pool *pool)
{
    report_and_unlock(pool);
    bsi_pages_keep_to_bound();
}

void bsi_purge_note_taken(size_t count)
{
    size_t purged = RELAXED_LOAD(purged_pages);
    size_t regretted = min_u64(count, purged);
    if (regretted) {
        RELAXED_STORE(purged_pages, purged - regretted);
        RELAXED_STORE(allowance, min_u64(RELAXED_LOAD(allowance) + regretted, MOST_ALLOWANCE));
    }
}

static void start_pools_afresh(void)
{
    FOR_EACH_POOL (pool)
        RELAXED_STORE(pool->waits, 0);
    empty_all_pools();
    bsi_pools_forget_reach();
}

void bsi_pages_age(void)
{
    start_pools_afresh();
    bsi_central_age();
    bsi_forked_look();
    bsi_huge_purge_rest(false);
    RELAXED_STORE(purged_pages, RELAXED_LOAD(purged_pages) / 2);
}

bool bsi_pages_purge_old(void)
{
    size_t purged = purge_highest(STATE_OLD, 1);
    size_t before = RELAXED_LOAD(allowance);
    RELAXED_STORE(allowance, before - min_u64(purged, before));
    return purged > 0;
}

bool bsi_pages_trim(size_t left_bytes)
{
    RELAXED_STORE(allowance, 0);
    RELAXED_STORE(purged_pages, 0);
    start_pools_afresh();
    bsi_forked_look();
    size_t purged = bsi_huge_purge_rest(true);
    size_t retained = bsi_retained_bytes();
    purged += bsi_pages_purge(retained - min_u64(retained, left_bytes));
    return purged > 0;
}

void bsi_pages_await_purges(void)
{
    for (uint32_t count, naps = 0; naps < LONGEST_WAIT_MS && (count = purges_under_way); naps++)
        bsi_os_wait(&purges_under_way, count, 1);
}

void bsi_pages_after_fork(bool had_threads)
{
    if (had_threads)
        purges_under_way = 0;
    RELAXED_STORE(purged_pages, 0);
    bsi_huge_after_fork();
}
