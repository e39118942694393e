/*
 * Free memory is kept for a short time, and within a bound. The bound needs no clock and no
 * thread, so it holds for a program that makes no further call:
 *
 *   retained <= BASE_PAGES + allowance,   allowance <= MAX_ALLOWANCE
 *
 * A free that breaks it purges to half of that. The allowance starts at zero, grows by each page
 * that the bound purged and that is needed again, and falls by each page that ages. So one spike
 * leaves little behind, and a program that works in cycles soon stops paying for them.
 *
 * So that frees share no counter, each pool has a quota, and it is their sum that is bounded.
 */
#include "heap/pages/purge.h"

#include "heap/base/settings.h"
#include "heap/pages/clean.h"
#include "heap/pages/direct.h"
#include "heap/pages/region.h"

#define BASE_PAGES (32 * MIB / PAGE_BYTES)
#define MAX_ALLOWANCE (224 * MIB / PAGE_BYTES)
#define LEAST_TO_MAKE_WAY MIB

enum {
    LONGEST_WAIT_MS = 200 /* for other threads' purges, which may follow each other for ever */
};

/* Updates of these three may race and be lost, which only makes the estimate rougher. */
static _Atomic size_t allowance;
static _Atomic size_t purged_pages; /* by the bound, and not yet needed again */
static _Atomic size_t most_active;  /* bytes */

static _Atomic size_t all_quotas;
_Atomic uint32_t bsi_purges_under_way;

static size_t bound(void)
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
    size_t bytes = bsi_direct_retained_bytes();
    FOR_EACH_POOL (pool)
        bytes += RELAXED_LOAD(pool->pages) << PAGE_SHIFT;
    return bytes;
}

bool bsi_purge_has_room_for(size_t bytes)
{
    return (bsi_retained_bytes() + bytes) >> PAGE_SHIFT <= bound();
}

static void fit_quota(struct pool *pool)
{
    atomic_fetch_add(&all_quotas, RELAXED_LOAD(pool->pages) - pool->quota);
    pool->quota = RELAXED_LOAD(pool->pages);
}

/* Unlocks the pool, and purges about `count` of its pages. Returns how many. */
static size_t unlock_and_purge(struct pool *pool, size_t count)
{
    struct page *chain = NULL;
    size_t taken = 0;
    while (taken < count) {
        struct page *run = bsi_pool_take_longest(pool, count - taken);
        if (!run && pool->ready)
            run = bsi_pool_take_ready(pool, RELAXED_LOAD(pool->ready->pages));
        if (!run)
            break;
        taken += RELAXED_LOAD(run->pages);
        run->next = chain;
        chain = run;
    }
    fit_quota(pool);
    bsi_unlock(&pool->lock);
    bsi_clean_give(chain);
    return taken;
}

/* Each pool gives up the same share of its pages, and keeps no spare quota. */
static size_t purge_pools(size_t count, size_t of)
{
    size_t purged = 0;
    FOR_EACH_POOL (pool) {
        bsi_lock(&pool->lock);
        size_t share = (RELAXED_LOAD(pool->pages) * count + of - 1) / of;
        purged += unlock_and_purge(pool, share);
    }
    return purged;
}

void bsi_pages_keep_to_bound(void)
{
    size_t most = bound();
    size_t direct = bsi_direct_retained_bytes() >> PAGE_SHIFT;
    if (RELAXED_LOAD(all_quotas) + direct <= most)
        return;
    FOR_EACH_POOL (pool) {
        bsi_lock(&pool->lock);
        fit_quota(pool);
        bsi_unlock(&pool->lock);
    }
    if (RELAXED_LOAD(all_quotas) + direct <= most)
        return;
    bsi_purges_under_way++;
    size_t purged = bsi_direct_purge(true) >> PAGE_SHIFT;
    size_t dirty = RELAXED_LOAD(all_quotas);
    if (dirty > most / 2)
        purged += purge_pools(dirty - most / 2, dirty);
    bsi_purges_under_way--;
    RELAXED_ADD(purged_pages, purged);
}

void bsi_purge_unlock_slowly(struct pool *pool)
{
    fit_quota(pool);
    bsi_unlock(&pool->lock);
    bsi_pages_keep_to_bound();
}

/* Dirty runs that are too short for a large block should not raise the program's peak with it. */
void bsi_purge_make_way(size_t bytes)
{
    if (bytes < LEAST_TO_MAKE_WAY || RELAXED_LOAD(bsi_settings.keep_ms) == BS_HEAP_UNLIMITED)
        return;
    size_t retained = bsi_retained_bytes();
    size_t active = bsi_held_bytes() + bytes - min_u64(retained, bsi_held_bytes());
    if (active <= RELAXED_LOAD(most_active))
        return;
    RELAXED_STORE(most_active, active);
    size_t spared = HUGE_BYTES + (RELAXED_LOAD(allowance) << PAGE_SHIFT);
    if (retained <= spared)
        return;
    bsi_purges_under_way++;
    purge_pools(min_u64(bytes, retained - spared) >> PAGE_SHIFT, retained >> PAGE_SHIFT);
    bsi_purges_under_way--;
}

void bsi_purge_note_taken(size_t bytes)
{
    size_t purged = RELAXED_LOAD(purged_pages);
    size_t regretted = min_u64(bytes >> PAGE_SHIFT, purged);
    if (regretted) {
        RELAXED_STORE(purged_pages, purged - regretted);
        RELAXED_STORE(allowance, min_u64(RELAXED_LOAD(allowance) + regretted, MAX_ALLOWANCE));
    }
}

/* What a pool had at its lowest, nobody needed. */
static size_t age_pool(struct pool *pool)
{
    bsi_lock(&pool->lock);
    size_t ready = pool->ready ? RELAXED_LOAD(pool->ready->pages) : 0;
    size_t count = pool->fewest;
    if (pool->ready_was_used)
        count -= min_u64(count, ready);
    pool->ready_was_used = false;
    pool->fewest = RELAXED_LOAD(pool->pages) - count;
    return unlock_and_purge(pool, count);
}

void bsi_pages_age(void)
{
    size_t aged = bsi_direct_purge(false) >> PAGE_SHIFT;
    FOR_EACH_POOL (pool)
        aged += age_pool(pool);
    size_t before = RELAXED_LOAD(allowance);
    RELAXED_STORE(allowance, before - min_u64(aged, before));
    RELAXED_STORE(purged_pages, RELAXED_LOAD(purged_pages) / 2);
}

bool bsi_pages_trim(void)
{
    RELAXED_STORE(allowance, 0);
    RELAXED_STORE(purged_pages, 0);
    size_t purged = bsi_direct_purge(true) + purge_pools(1, 1);
    bsi_clean_retract();
    return purged > 0;
}

void bsi_pages_await_purges(void)
{
    for (uint32_t count, naps = 0; naps < LONGEST_WAIT_MS && (count = bsi_purges_under_way); naps++)
        bsi_os_wait(&bsi_purges_under_way, count, 1);
    bsi_clean_retract();
}

void bsi_pages_forget_purges(void)
{
    bsi_purges_under_way = 0;
}
