#include "heap/pages/pool.h"

#include "heap/pages/region.h"

enum {
    EXACT_LISTS = 32,
    STEP_BITS = 2,      /* above those, four lists for each doubling */
    TRIES_PER_LIST = 4, /* at runs that may be too short, too high, or not aligned */
    LENGTH_ORDERS = 32
};

struct pool bsi_pools[MAX_POOLS];
_Atomic unsigned bsi_pool_count = 1;

/* By the logarithm of a run's length. An update may race and be lost, which costs a slow take. */
static _Alignas(64) _Atomic size_t reach[LENGTH_ORDERS];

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

/* How many pages of the heap lie below this run. */
BSI_INLINE size_t height_of(const struct page *run)
{
    const struct region *region = region_of(run->start);
    return region->pages_below + page_number(region, run->start);
}

void bsi_pools_extend_reach(const struct page *run)
{
    _Atomic size_t *own = &reach[highest_bit(RELAXED_LOAD(run->pages))];
    if (height_of(run) > RELAXED_LOAD(*own))
        RELAXED_STORE(*own, height_of(run));
}

void bsi_pools_forget_reach(void)
{
    for (size_t order = 0; order < LENGTH_ORDERS; order++)
        RELAXED_STORE(reach[order], 0);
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
    BSI_ASSERT(count > 0 && RELAXED_LOAD(run->kind) == PAGE_NONE && !RELAXED_LOAD(run->idle_in));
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
    BSI_ASSERT(is_idle_in(pool, run) && skipped + count <= RELAXED_LOAD(run->pages));
    unlink_run(pool, run);
    if (skipped) {
        struct page *front = run;
        run = split_run(front, skipped);
        link_run(pool, front, (uint32_t)skipped);
    }
    struct page *rest = split_run(run, count);
    if (rest)
        link_run(pool, rest, RELAXED_LOAD(rest->pages));
    RELAXED_ADD(pool->pages, -count);
    return run;
}

bool bsi_pool_may_have(const struct pool *pool, size_t count)
{
    return RELAXED_LOAD(pool->occupied) >> list_of(count) != 0;
}

struct page *bsi_pool_take(struct pool *pool, size_t count, size_t alignment)
{
    uint64_t lists = RELAXED_LOAD(pool->occupied) & ~bits_below(list_of(count));
    size_t highest = RELAXED_LOAD(reach[highest_bit(count)]);
    for (; lists; lists &= lists - 1) {
        struct page *run = pool->lists[lowest_bit(lists)];
        for (int tries = 0; run && tries < TRIES_PER_LIST; tries++, run = run->next) {
            size_t skipped = -((uintptr_t)run->start >> PAGE_SHIFT) & (alignment - 1);
            if (skipped + count <= RELAXED_LOAD(run->pages) && height_of(run) + skipped <= highest)
                return cut(pool, run, skipped, count);
        }
    }
    return NULL;
}

struct page *bsi_pool_take_all(struct pool *pool)
{
    struct page *runs = NULL;
    for (uint64_t lists; (lists = RELAXED_LOAD(pool->occupied));) {
        struct page *run = pool->lists[lowest_bit(lists)];
        unlink_run(pool, run);
        run->next = runs;
        runs = run;
    }
    RELAXED_STORE(pool->pages, 0);
    return runs;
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
