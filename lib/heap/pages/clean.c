/*
 * A request takes the buddy's choice, or else new pages at the frontier. Pools split and merge runs
 * without the buddy, whose live blocks thus say only which pages are held.
 */
#include "heap/pages/clean.h"

#include "heap/base/settings.h"
#include "heap/pages/marks.h"
#include "heap/pages/region.h"

#define NO_PAGE SIZE_MAX

static _Atomic size_t held_bytes;
static _Atomic bool a_purge_failed;

size_t bsi_held_bytes(void)
{
    return RELAXED_LOAD(held_bytes);
}

bool bsi_hold(size_t bytes)
{
    size_t held = RELAXED_LOAD(held_bytes);
    while (held + bytes <= RELAXED_LOAD(bsi_settings.limit))
        if (atomic_compare_exchange_weak(&held_bytes, &held, held + bytes))
            return true;
    return false;
}

void bsi_unhold(size_t bytes)
{
    atomic_fetch_sub(&held_bytes, bytes);
}

bool bsi_clean_is_zero(void)
{
    return !RELAXED_LOAD(a_purge_failed);
}

struct request {
    size_t count;
    size_t alignment;
    enum placement obstacle; /* why the last region could not grow */
};

/* Each of these ways returns the first page of a run that it has reserved, or NO_PAGE. */
typedef size_t way_to_take(struct region *region, struct request *request);

static bool reserve(struct region *region, size_t from, size_t to)
{
    return from == to || bs_buddy_reserve(region->buddy, (uintptr_t)page_address(region, from),
                                          (to - from) << PAGE_SHIFT) == BS_OK;
}

static size_t place(struct region *region, const struct request *request, uint64_t flags)
{
    uint64_t address;
    bs_buddy_request wish = {.size = request->count << PAGE_SHIFT,
                             .alignment = request->alignment << PAGE_SHIFT,
                             .flags = flags};
    return bs_buddy_place(region->buddy, &wish, &address) == BS_OK
               ? page_number(region, (void *)address)
               : NO_PAGE;
}

static size_t take_near_fit(struct region *region, struct request *request)
{
    return place(region, request, BS_PLACE_BOUNDED);
}

/* The buddy's search of all runs is slow, and kept for last. */
static size_t take_any_run(struct region *region, struct request *request)
{
    return place(region, request, 0);
}

static size_t take_at_frontier(struct region *region, struct request *request)
{
    uintptr_t end = (uintptr_t)page_address(region, bsi_region_used_pages(region));
    size_t page = page_number(region, (void *)align_up(end, request->alignment << PAGE_SHIFT));
    request->obstacle = bsi_region_extend(region, page + request->count);
    return request->obstacle == PLACED && reserve(region, page, page + request->count) ? page
                                                                                       : NO_PAGE;
}

static struct region *find_run(struct request *request, size_t *page)
{
    static way_to_take *const ways[] = {take_near_fit, take_at_frontier, take_any_run};
    for (size_t way = 0; way < sizeof ways / sizeof ways[0]; way++)
        FOR_EACH_REGION (region)
            if ((*page = ways[way](region, request)) != NO_PAGE)
                return region;
    if (request->obstacle == PLACE_REFUSED)
        return NULL;
    struct region *added = bsi_region_add((request->count + request->alignment - 1) << PAGE_SHIFT);
    return added && (*page = take_at_frontier(added, request)) != NO_PAGE ? added : NULL;
}

struct page *bsi_clean_take(size_t count, size_t alignment)
{
    if (!bsi_hold(count << PAGE_SHIFT))
        return NULL;
    size_t page;
    bsi_lock(&bsi_regions_lock);
    struct region *region = find_run(&(struct request){count, alignment, PLACE_TAKEN}, &page);
    bsi_unlock(&bsi_regions_lock);
    if (!region) {
        bsi_unhold(count << PAGE_SHIFT);
        return NULL;
    }
    struct page *run = descriptor(region, page);
    run->start = page_address(region, page);
    RELAXED_STORE(run->pages, (uint32_t)count);
    return run;
}

size_t bsi_clean_gap(const struct page *run, size_t offset, size_t most)
{
    const struct region *region = region_of(run->start);
    size_t to_frontier = RELAXED_LOAD(region->frontier) - page_number(region, run->start);
    for (size_t at = offset; at < min_u64(offset + most, to_frontier); at++) {
        const struct page *page = page_plus(run, (ptrdiff_t)at);
        if (RELAXED_LOAD(page->kind) != PAGE_NONE || RELAXED_LOAD(page->idle_in))
            return at - offset;
    }
    return most;
}

bool bsi_clean_append(struct page *run, size_t count)
{
    if (!bsi_hold(count << PAGE_SHIFT))
        return false;
    struct region *region = region_of(run->start);
    size_t end = page_number(region, run->start) + RELAXED_LOAD(run->pages);
    bsi_lock(&bsi_regions_lock);
    if (end + count > region->frontier && bsi_region_used_pages(region) == end)
        bsi_region_extend(region, end + count);
    bool appended = reserve(region, end, end + count);
    bsi_unlock(&bsi_regions_lock);
    if (appended)
        RELAXED_ADD(run->pages, (uint32_t)count);
    else
        bsi_unhold(count << PAGE_SHIFT);
    return appended;
}

/* Frees the addresses [from, to), whichever of the buddy's blocks they lie in. */
static void unreserve(bs_buddy *buddy, uint64_t from, uint64_t to)
{
    for (bs_buddy_block block; from < to; from = block.address + block.size) {
        bs_buddy_find(buddy, from, &block);
        if (block.address + block.size > to)
            bs_buddy_split(buddy, block.address, to - block.address);
        if (block.address < from)
            bs_buddy_split(buddy, block.address, from - block.address);
        bs_buddy_free(buddy, from);
    }
}

/*
 * A free page's descriptor means the same as zeros, so it may go too. Locked pages cannot be
 * purged, but nobody has these, so they may be mapped anew.
 */
size_t bsi_clean_give(struct page *run)
{
    size_t count = RELAXED_LOAD(run->pages);
    char *start = run->start;
    struct region *region = region_of(start);
    size_t page = page_number(region, start);
    bsi_reset(start, count << PAGE_SHIFT);
    if (!bsi_purge(start, count << PAGE_SHIFT)) {
        if (bsi_os_map_anew(start, count << PAGE_SHIFT))
            bsi_advise(start, count << PAGE_SHIFT);
        else
            RELAXED_STORE(a_purge_failed, true);
    }
    bsi_marks_purge(region, page, page + count);
    bsi_os_purge(run, count * DESCRIPTOR_BYTES);
    bsi_lock(&bsi_regions_lock);
    unreserve(region->buddy, (uintptr_t)start, (uintptr_t)start + (count << PAGE_SHIFT));
    bsi_region_retract(region);
    bsi_unlock(&bsi_regions_lock);
    bsi_unhold(count << PAGE_SHIFT);
    return count;
}
