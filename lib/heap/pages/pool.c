#include "heap/pages/pool.h"

#include "heap/pages/clean.h"
#include "heap/pages/region.h"

enum {
    EXACT_LISTS = 32,
    STEP_BITS = 2,      /* above those, four lists for each doubling */
    TRIES_PER_LIST = 4, /* at runs that may be too short, or not aligned */
    MOST_BEGINNINGS = 32
};

struct pool bsi_pools[MAX_POOLS];
_Atomic unsigned bsi_pool_count = 1;

void bsi_pool_open(unsigned pool)
{
    RELEASE_STORE(bsi_pool_count, pool + 1);
}

static unsigned list_of(size_t count)
{
    if (count < EXACT_LISTS)
        return (unsigned)count;
    unsigned doublings = highest_bit(count / EXACT_LISTS);
    size_t step = count >> (highest_bit(count) - STEP_BITS) & bits_below(STEP_BITS);
    return (unsigned)min_u64(EXACT_LISTS + (doublings << STEP_BITS) + step, POOL_LISTS - 1);
}

static uint8_t tag_of(const struct pool *pool)
{
    return (uint8_t)(pool - bsi_pools + 1);
}

static void count_out(struct pool *pool, size_t count)
{
    RELAXED_ADD(pool->pages, -count);
    pool->fewest = min_u64(pool->fewest, RELAXED_LOAD(pool->pages));
}

BSI_INLINE void link_run(struct pool *pool, struct page *run, uint32_t count)
{
    unsigned list = list_of(count);
    struct page *last = page_plus(run, count - 1);
    RELAXED_STORE(last->pages, count);
    RELAXED_STORE(last->idle_in, tag_of(pool));
    RELAXED_STORE(run->pages, count);
    RELAXED_STORE(run->idle_in, tag_of(pool));
    run->previous = NULL;
    if ((run->next = pool->lists[list]))
        run->next->previous = run;
    pool->lists[list] = run;
    RELAXED_STORE(pool->occupied, RELAXED_LOAD(pool->occupied) | bit(list));
}

/* Returns the run's length. */
BSI_INLINE uint32_t unlink_run(struct pool *pool, struct page *run)
{
    uint32_t count = RELAXED_LOAD(run->pages);
    unsigned list = list_of(count);
    RELAXED_STORE(run->idle_in, 0);
    RELAXED_STORE(page_plus(run, count - 1)->idle_in, 0);
    if (run->next)
        run->next->previous = run->previous;
    if (run->previous)
        run->previous->next = run->next;
    else if (!(pool->lists[list] = run->next))
        RELAXED_STORE(pool->occupied, RELAXED_LOAD(pool->occupied) & ~bit(list));
    return count;
}

/* A neighbour may be anybody's, so only its tag is read until that says that it is ours. */
static bool is_idle_in(const struct pool *pool, const struct page *page)
{
    return RELAXED_LOAD(page->idle_in) == tag_of(pool);
}

void bsi_pool_put(struct pool *pool, struct page *run)
{
    uint32_t count = RELAXED_LOAD(run->pages);
    struct page *before = page_plus(run, -1);
    struct page *after = page_plus(run, count);
    RELAXED_ADD(pool->pages, count);
    if (is_idle_in(pool, after))
        count += unlink_run(pool, after);
    if (is_idle_in(pool, before)) {
        run = page_plus(run, -(ptrdiff_t)RELAXED_LOAD(before->pages));
        count += unlink_run(pool, run);
    }
    link_run(pool, run, count);
}

/* Takes `count` pages out of a listed run, after `skipped` ones. */
BSI_INLINE struct page *cut(struct pool *pool, struct page *run, size_t skipped, size_t count)
{
    unlink_run(pool, run);
    if (skipped) {
        struct page *front = run;
        run = split_run(front, skipped);
        link_run(pool, front, (uint32_t)skipped);
    }
    struct page *rest = split_run(run, count);
    if (rest)
        link_run(pool, rest, RELAXED_LOAD(rest->pages));
    count_out(pool, count);
    return run;
}

bool bsi_pool_may_have(const struct pool *pool, size_t count)
{
    return RELAXED_LOAD(pool->occupied) >> list_of(count) != 0;
}

struct page *bsi_pool_take(struct pool *pool, size_t count, size_t alignment)
{
    uint64_t lists = RELAXED_LOAD(pool->occupied) & ~bits_below(list_of(count));
    for (; lists; lists &= lists - 1) {
        struct page *run = pool->lists[lowest_bit(lists)];
        for (int tries = 0; run && tries < TRIES_PER_LIST; tries++, run = run->next) {
            size_t skipped = -((uintptr_t)run->start >> PAGE_SHIFT) & (alignment - 1);
            if (skipped + count <= RELAXED_LOAD(run->pages))
                return cut(pool, run, skipped, count);
        }
    }
    return NULL;
}

size_t bsi_count_reused(const struct page *run, size_t count)
{
    size_t clean = 0;
    for (size_t at = RELAXED_LOAD(run->pages), step; at < count; at += step) {
        const struct page *next = page_plus(run, (ptrdiff_t)at);
        if ((step = bsi_clean_gap(run, at, count - at)))
            clean += step;
        else if (!RELAXED_LOAD(next->idle_in) || !(step = RELAXED_LOAD(next->pages)))
            return 0;
    }
    return count - clean;
}

/* The longer the request, the more page faults are at stake, and the more runs are tried. */
struct page *bsi_pool_take_beginning(struct pool *pool, size_t count)
{
    struct page *best = NULL;
    size_t most_reused = 0;
    size_t tries = min_u64(count, MOST_BEGINNINGS);
    for (unsigned list = highest_bit(RELAXED_LOAD(pool->occupied) | 1); list > 0; list--)
        for (struct page *run = pool->lists[list]; run && tries; run = run->next, tries--) {
            size_t reused = bsi_count_reused(run, count);
            best = reused > most_reused ? run : best;
            most_reused = max_u64(most_reused, reused);
        }
    return best ? cut(pool, best, 0, min_u64(count, RELAXED_LOAD(best->pages))) : NULL;
}

size_t bsi_pool_append(struct pool *pool, struct page *run, size_t most)
{
    struct page *after = page_plus(run, RELAXED_LOAD(run->pages));
    if (!is_idle_in(pool, after))
        return 0;
    size_t count = min_u64(most, RELAXED_LOAD(after->pages));
    cut(pool, after, 0, count);
    RELAXED_ADD(run->pages, (uint32_t)count);
    return count;
}

/* Its end would keep all that is purged below it from being unmapped. */
static bool is_at_top(const struct page *run)
{
    const struct region *region = region_of(run->start);
    return page_number(region, run->start) + RELAXED_LOAD(run->pages) == region->frontier;
}

struct page *bsi_pool_take_to_purge(struct pool *pool, size_t most)
{
    if (!RELAXED_LOAD(pool->occupied))
        return NULL;
    struct page *run = pool->lists[highest_bit(RELAXED_LOAD(pool->occupied))];
    size_t start = (uintptr_t)run->start >> PAGE_SHIFT;
    size_t end = start + RELAXED_LOAD(run->pages);
    size_t first = start;
    if (align_up(start, HUGE_PAGES) < align_down(end, HUGE_PAGES) && most < end - start) {
        size_t boundary = align_down(end, HUGE_PAGES);
        first = boundary -
                min_u64(align_up(most, HUGE_PAGES), align_down(boundary - start, HUGE_PAGES));
        end = is_at_top(run) ? end : boundary;
    }
    pool->old -= min_u64(pool->old, end - first);
    pool->fewest -= min_u64(pool->fewest, end - first);
    return cut(pool, run, first - start, end - first);
}

static bool run_is_sound(const struct pool *pool, const struct page *run, unsigned list)
{
    uint32_t count = RELAXED_LOAD(run->pages);
    const struct page *last = page_plus(run, count - 1);
    return bsi_run_is_taken(run) && list_of(count) == list && is_idle_in(pool, run) &&
           is_idle_in(pool, last) && RELAXED_LOAD(last->pages) == count &&
           !is_idle_in(pool, page_plus(last, 1)) && RELAXED_LOAD(run->kind) == PAGE_NONE &&
           (!run->next || run->next->previous == run);
}

bool bsi_pool_is_sound(const struct pool *pool)
{
    size_t pages = 0;
    for (unsigned list = 0; list < POOL_LISTS; list++) {
        if (!pool->lists[list] != !(RELAXED_LOAD(pool->occupied) & bit(list)))
            return false;
        for (const struct page *run = pool->lists[list]; run; run = run->next) {
            if (!run_is_sound(pool, run, list))
                return false;
            pages += RELAXED_LOAD(run->pages);
        }
    }
    return pages == RELAXED_LOAD(pool->pages);
}
