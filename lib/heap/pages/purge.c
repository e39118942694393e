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
 * reported, and it is the sum of the reports that is held to the bound.
 */
#include "heap/pages/purge.h"

#include "heap/base/settings.h"
#include "heap/pages/clean.h"
#include "heap/pages/huge.h"
#include "heap/pages/region.h"

#define BASE_PAGES (BASE_KEPT / PAGE_BYTES)
#define MOST_ALLOWANCE ((MOST_KEPT - BASE_KEPT) / PAGE_BYTES)

enum {
    LONGEST_WAIT_MS = 200 /* for other threads' purges, which may follow each other for ever */
};

/* Updates of these two may race and be lost, which only makes the estimate rougher. */
static _Atomic size_t allowance;
static _Atomic size_t purged_pages; /* by the bound, and not yet needed again */

static _Atomic uint32_t purges_under_way; /* of pages that a trim can no longer see */
_Atomic size_t bsi_reported_pages;

size_t bsi_purge_bound(void)
{
    uint64_t keep_ms = RELAXED_LOAD(bsi_settings.keep_ms);
    uint64_t threshold = RELAXED_LOAD(bsi_settings.trim_threshold);
    if (keep_ms == BS_HEAP_UNLIMITED)
        return SIZE_MAX / PAGE_BYTES;
    if (threshold != BS_HEAP_UNLIMITED)
        return threshold / PAGE_BYTES;
    return keep_ms ? BASE_PAGES + RELAXED_LOAD(allowance) : 0;
}

size_t bsi_retained_bytes(void)
{
    size_t bytes = bsi_huge_rest_bytes();
    FOR_EACH_POOL (pool)
        bytes += RELAXED_LOAD(pool->pages) << PAGE_SHIFT;
    return bytes;
}

static void report_and_unlock(struct pool *pool)
{
    bsi_reported_pages += RELAXED_LOAD(pool->pages) - pool->reported;
    pool->reported = RELAXED_LOAD(pool->pages);
    bsi_unlock(&pool->lock);
}

/* Unlocks the pool, and purges one piece of it, of about `count` pages at most. Says how many. */
static size_t unlock_and_purge(struct pool *pool, size_t count)
{
    purges_under_way++;
    struct page *run = bsi_pool_take_to_purge(pool, count);
    report_and_unlock(pool);
    count = run ? bsi_clean_give(run) : 0;
    purges_under_way--;
    return count;
}

static size_t purge_fullest_pools(size_t count)
{
    size_t purged = 0;
    for (size_t more = 1; more && purged < count; purged += more) {
        struct pool *fullest = bsi_pools;
        FOR_EACH_POOL (pool)
            fullest = RELAXED_LOAD(pool->pages) > RELAXED_LOAD(fullest->pages) ? pool : fullest;
        bsi_lock(&fullest->lock);
        more = unlock_and_purge(fullest, count - purged);
    }
    return purged;
}

size_t bsi_pages_purge(size_t bytes)
{
    return purge_fullest_pools(pages_for(bytes)) << PAGE_SHIFT;
}

void bsi_pages_keep_to_bound(void)
{
    size_t most = bsi_purge_bound();
    if (RELAXED_LOAD(bsi_reported_pages) <= most)
        return;
    FOR_EACH_POOL (pool) {
        bsi_lock(&pool->lock);
        report_and_unlock(pool);
    }
    size_t dirty = RELAXED_LOAD(bsi_reported_pages);
    if (dirty > most) { /* a little more than it must, so that the next free need not purge */
        size_t purged = purge_fullest_pools(dirty - most + min_u64(most / 8, HUGE_PAGES));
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

/* What a pool had at its lowest, nobody needed. */
void bsi_pages_age(void)
{
    FOR_EACH_POOL (pool) {
        bsi_lock(&pool->lock);
        pool->old = pool->fewest;
        pool->fewest = RELAXED_LOAD(pool->pages);
        report_and_unlock(pool);
    }
    bsi_huge_purge_rest(false);
    RELAXED_STORE(purged_pages, RELAXED_LOAD(purged_pages) / 2);
}

bool bsi_pages_purge_old(void)
{
    FOR_EACH_POOL (pool) {
        bsi_lock(&pool->lock);
        size_t old = min_u64(pool->old, pool->fewest);
        if (old == 0) {
            bsi_unlock(&pool->lock);
            continue;
        }
        size_t purged = unlock_and_purge(pool, min_u64(old, HUGE_PAGES));
        size_t before = RELAXED_LOAD(allowance);
        RELAXED_STORE(allowance, before - min_u64(purged, before));
        return true;
    }
    return false;
}

bool bsi_pages_trim(void)
{
    RELAXED_STORE(allowance, 0);
    RELAXED_STORE(purged_pages, 0);
    size_t purged = bsi_huge_purge_rest(true);
    purged += bsi_pages_purge(bsi_retained_bytes());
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
