/*
 * The buddy knows which pages are free, and a bitmap which of those are dirty: freed, and not
 * yet purged. A request takes the first of these that it can have:
 *
 *   1. the lowest dirty run, which costs no page fault and no new memory
 *   2. the buddy's choice, with the tail given back
 *   3. new pages at the frontier, with no gap before them
 */
#include "heap/pages/pages.h"

#include <string.h>

#include "heap/pages/bitmap.h"
#include "heap/pages/huge_pages.h"
#include "heap/pages/marks.h"
#include "heap/pages/purge.h"

#define NO_PAGE SIZE_MAX

struct request {
    size_t count;
    size_t alignment;
    enum placement obstacle; /* why the last region could not grow */
};

/* Each of these ways returns the first page of a run that it has reserved, or NO_PAGE. */
typedef size_t way_to_take(struct region *region, struct request *request);

static size_t aligned_page(const struct region *region, size_t page, size_t alignment)
{
    size_t base_page = (uintptr_t)page_address(region, 0) >> PAGE_SHIFT;
    return align_up(base_page + page, alignment) - base_page;
}

static size_t reserve(struct region *region, size_t page, size_t count)
{
    bs_buddy_reserve(region->buddy, (uintptr_t)page_address(region, page), count << PAGE_SHIFT);
    return page;
}

static size_t take_dirty(struct region *region, struct request *request)
{
    size_t count = request->count;
    size_t frontier = region->frontier;
    if (region->dirty_pages < count)
        return NO_PAGE;
    region->dirty_from = bitmap_next(region->dirty, region->dirty_from, frontier, true);
    for (size_t page = region->dirty_from;;) {
        page = aligned_page(region, page, request->alignment);
        if (page + count > frontier)
            return NO_PAGE;
        size_t end = bitmap_next(region->dirty, page, page + count, false);
        if (end == page + count)
            return reserve(region, page, count);
        page = bitmap_next(region->dirty, end, frontier, true);
    }
}

static size_t take_any_run(struct region *region, struct request *request)
{
    uint64_t address;
    if (bs_buddy_alloc_exact(region->buddy, request->count << PAGE_SHIFT,
                             request->alignment << PAGE_SHIFT, &address) != BS_OK)
        return NO_PAGE;
    return offset_in(region, (void *)address) >> PAGE_SHIFT;
}

/* Only if one free block will do: the buddy's search of runs is slow, and kept for last. */
static size_t take_free_block(struct region *region, struct request *request)
{
    size_t bytes = max_u64(request->count, request->alignment) << PAGE_SHIFT;
    return bytes <= bs_buddy_largest(region->buddy) ? take_any_run(region, request) : NO_PAGE;
}

static enum placement extend(struct region *region, size_t pages)
{
    size_t mapped = RELAXED_LOAD(region->mapped);
    enum placement placement = bsi_region_extend(region, pages);
    bsi_huge_pages_cover(page_address(region, 0) + mapped, RELAXED_LOAD(region->mapped) - mapped);
    return placement;
}

static size_t take_at_frontier(struct region *region, struct request *request)
{
    size_t page = aligned_page(region, bsi_region_used_pages(region), request->alignment);
    request->obstacle = extend(region, page + request->count);
    return request->obstacle == PLACED ? reserve(region, page, request->count) : NO_PAGE;
}

static struct region *find_run(struct request *request, size_t *page)
{
    static way_to_take *const ways[] = {take_dirty, take_free_block, take_at_frontier,
                                        take_any_run};
    for (size_t way = 0; way < sizeof ways / sizeof ways[0]; way++)
        FOR_EACH_REGION (region)
            if ((*page = ways[way](region, request)) != NO_PAGE)
                return region;
    if (request->obstacle == PLACE_REFUSED)
        return NULL;
    struct region *added = bsi_region_add((request->count + request->alignment) << PAGE_SHIFT);
    return added && (*page = take_at_frontier(added, request)) != NO_PAGE ? added : NULL;
}

/* Accounts for pages that the buddy has just given us. Returns whether each will fault by itself.
 */
static bool put_to_use(struct region *region, size_t from, size_t to)
{
    size_t dirty = bitmap_assign(region->dirty, from, to, false);
    region->dirty_pages -= dirty;
    bsi_purge_note_taken(to - from, dirty);
    return dirty < to - from &&
           !bsi_huge_pages_note_taken(page_address(region, from), (to - from) << PAGE_SHIFT);
}

static void put_out_of_use(struct region *region, size_t from, size_t to)
{
    region->dirty_pages += bitmap_assign(region->dirty, from, to, true);
    region->dirty_from = min_u64(region->dirty_from, from);
    bsi_purge_note_given(to - from);
}

/* The bytes of a run from its first dirty page to its last. */
static void find_dirt(const struct region *region, size_t page, size_t count, size_t *from,
                      size_t *to)
{
    size_t first = bitmap_next(region->dirty, page, page + count, true);
    size_t end = first < page + count ? bitmap_last_end(region->dirty, page + count, true) : first;
    *from = (first - page) << PAGE_SHIFT;
    *to = (end - page) << PAGE_SHIFT;
}

struct page *bsi_pages_take(const struct run_wish *wish)
{
    size_t count = wish->pages;
    bool is_cold = false;
    size_t page;
    size_t dirt_from = 0;
    size_t dirt_to = 0;
    struct page *run = NULL;
    bsi_lock(&bsi_pages_lock);
    struct region *region = find_run(&(struct request){count, wish->alignment, PLACE_TAKEN}, &page);
    if (region) {
        if (wish->zeroed_bytes)
            find_dirt(region, page, count, &dirt_from, &dirt_to);
        is_cold = put_to_use(region, page, page + count);
        run = &region->descriptors[page];
        run->start = page_address(region, page);
        run->pages = (uint16_t)count;
    }
    bsi_unlock(&bsi_pages_lock);
    if (is_cold && wish->will_fill)
        bsi_os_populate(run->start, count << PAGE_SHIFT);
    dirt_to = min_u64(dirt_to, wish->zeroed_bytes);
    if (dirt_from < dirt_to)
        memset(run->start + dirt_from, 0, dirt_to - dirt_from);
    return run;
}

void bsi_pages_give(struct page *chain)
{
    for (struct page *run = chain; run; run = run->next)
        bsi_marks_release(run);
    bsi_lock(&bsi_pages_lock);
    for (struct page *run; (run = chain);) {
        chain = run->next; /* a purge may clear the descriptor */
        struct region *region = region_of(run->start);
        size_t page = (size_t)(run - region->descriptors);
        bs_buddy_free(region->buddy, (uintptr_t)run->start);
        put_out_of_use(region, page, page + run->pages);
    }
    bsi_unlock(&bsi_pages_lock);
}

bool bsi_pages_resize(struct page *run, size_t count)
{
    struct region *region = region_of(run->start);
    size_t page = (size_t)(run - region->descriptors);
    size_t old_end = page + run->pages;
    size_t new_end = page + count;
    bsi_lock(&bsi_pages_lock);
    if (new_end > region->frontier && bsi_region_used_pages(region) == old_end)
        extend(region, new_end);
    bool resized =
        bs_buddy_resize(region->buddy, (uintptr_t)run->start, count << PAGE_SHIFT) == BS_OK;
    if (resized) {
        run->pages = (uint16_t)count;
        if (new_end > old_end)
            put_to_use(region, old_end, new_end);
        else
            put_out_of_use(region, new_end, old_end);
    }
    bsi_unlock(&bsi_pages_lock);
    return resized;
}

bs_status bsi_pages_diagnose(struct region *region, const void *address)
{
    bs_buddy_block block;
    bsi_lock(&bsi_pages_lock);
    bool live = bs_buddy_find(region->buddy, (uintptr_t)address, &block) == BS_OK && block.live &&
                RELAXED_LOAD(page_in(region, (void *)block.address)->kind) != PAGE_NONE;
    bsi_unlock(&bsi_pages_lock);
    return live ? BS_INTERIOR : BS_ALREADY_FREE;
}
