/* The page layer as a whole: its figures, its invariants and its locks. */
#include "heap/pages/central.h"
#include "heap/pages/direct.h"
#include "heap/pages/purge.h"

/* Counts free pages as the aligned blocks that a buddy would make of them. */
static void count_free(uintptr_t start, size_t pages, struct page_stats *stats)
{
    for (size_t page = start >> PAGE_SHIFT, end = page + pages; page < end;) {
        unsigned order = lowest_bit(page | bit(highest_bit(end - page)) | bit(PRINTED_ORDERS - 1));
        stats->free_blocks[order]++;
        page += bit(order);
    }
}

static void count_large_blocks(const struct region *region, size_t from, size_t to,
                               struct page_stats *stats)
{
    for (size_t page = from; page < to; page++) {
        const struct page *run = descriptor(region, page);
        if (ACQUIRE_LOAD(run->kind) == PAGE_LARGE) {
            size_t pages = max_u64(RELAXED_LOAD(run->pages), 1);
            stats->large_blocks++;
            stats->large_bytes += (pages << PAGE_SHIFT) - RELAXED_LOAD(run->colour);
            page += pages - 1;
        }
    }
}

static void count_region(const struct region *region, struct page_stats *stats)
{
    stats->mapped_bytes += RELAXED_LOAD(region->mapped);
    for (struct span rest = {0, mapped_pages(region)}; rest.from < rest.to;) {
        size_t gap = bsi_free_map_first_in(&region->free, rest, STATE_FREE);
        count_large_blocks(region, rest.from, gap, stats);
        rest.from =
            bsi_free_map_first_not_in(&region->free, (struct span){gap, rest.to}, STATE_FREE);
        count_free((uintptr_t)page_address(region, gap), rest.from - gap, stats);
    }
}

static void count_pool(struct pool *pool, struct page_stats *stats)
{
    bsi_lock(&pool->lock);
    for (unsigned list = 0; list < POOL_LISTS; list++)
        for (const struct page *run = pool->lists[list]; run; run = run->next)
            count_free((uintptr_t)run->start, RELAXED_LOAD(run->pages), stats);
    bsi_unlock(&pool->lock);
}

void bsi_pages_count(struct page_stats *stats)
{
    *stats = (struct page_stats){.retained_bytes = bsi_retained_bytes()};
    size_t held = bsi_held_bytes();
    stats->active_bytes = held - min_u64(held, stats->retained_bytes);
    bsi_direct_totals(&stats->direct_blocks, &stats->direct_bytes);
    stats->mapped_bytes = stats->direct_bytes;
    FOR_EACH_POOL (pool)
        count_pool(pool, stats);
    bsi_lock(&bsi_regions_lock);
    FOR_EACH_REGION (region)
        count_region(region, stats);
    bsi_unlock(&bsi_regions_lock);
}

bool bsi_run_is_taken(const struct page *run)
{
    const struct region *region = region_of(run->start);
    if (!region || bsi_page_of(run->start) != run)
        return false;
    struct span span = span_of(region, run);
    return span.to <= mapped_pages(region) &&
           bsi_free_map_count(&region->free, span, STATE_FREE) == 0;
}

bool bsi_pages_are_sound(void)
{
    size_t dirty = 0;
    FOR_EACH_REGION (region) {
        struct span mapped = {0, mapped_pages(region)};
        if (!bsi_free_map_is_sound(&region->free) ||
            bsi_free_map_end_of(&region->free, STATE_FREE) > mapped.to)
            return false;
        dirty += bsi_free_map_count(&region->free, mapped, STATE_DIRTY);
    }
    size_t reported = 0;
    FOR_EACH_POOL (pool) {
        if (!bsi_pool_is_sound(pool))
            return false;
        reported += pool->reported;
    }
    return bsi_reported_pages == reported && bsi_central_dirty_pages == dirty;
}

void bsi_pages_for_each_lock(lock_action *act)
{
    FOR_EACH_POOL (pool)
        act(&pool->lock);
    act(&bsi_direct_lock);
    act(&bsi_regions_lock);
}
