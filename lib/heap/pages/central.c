#include "heap/pages/central.h"

#include "heap/base/settings.h"
#include "heap/pages/sheets.h"

enum {
    MOST_GAPS_TRIED = 64
};

_Atomic size_t bsi_central_dirty_pages;
static _Atomic size_t held_bytes;
static _Atomic bool a_purge_failed; /* so clean pages may not be zeros */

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

/* Taking */

static struct page *run_at(const struct region *region, struct span span)
{
    struct page *run = descriptor(region, span.from);
    run->start = page_address(region, span.from);
    RELAXED_STORE(run->pages, (uint32_t)(span.to - span.from));
    return run;
}

/* Takes the free pages from `taken_to` to the span's end. Those before are the caller's. */
static struct taken_run take(struct region *region, struct span span, size_t taken_to,
                             size_t most_clean)
{
    struct span more = {taken_to, span.to};
    size_t dirty = bsi_free_map_count(&region->free, more, STATE_DIRTY);
    size_t clean = more.to - more.from - dirty;
    if (clean > most_clean || (clean && !bsi_hold(clean << PAGE_SHIFT)))
        return (struct taken_run){0};
    size_t zeros_from = RELAXED_LOAD(a_purge_failed)
                            ? span.to
                            : bsi_free_map_past_last_in(&region->free, more, STATE_DIRTY);
    bsi_free_map_take(&region->free, more);
    RELAXED_ADD(bsi_central_dirty_pages, -dirty);
    return (struct taken_run){run_at(region, span), (zeros_from - span.from) << PAGE_SHIFT, clean};
}

static size_t aligned_page(const struct region *region, size_t page, size_t alignment)
{
    uintptr_t address = (uintptr_t)page_address(region, page);
    return page_number(region, (void *)align_up(address, alignment << PAGE_SHIFT));
}

/*
 * An aligned request goes on from the lowest fit, past free runs that it does not suit. After many
 * of those it takes the lowest that is sure to suit.
 */
static size_t lowest_fit(const struct region *region, const struct page_request *request)
{
    const size_t end = mapped_pages(region);
    size_t page = bsi_free_map_lowest_fit(&region->free, request->count);
    if (page == NO_PAGE || request->alignment == 1)
        return page;
    for (int tries = 0; tries < MOST_GAPS_TRIED; tries++) {
        page = aligned_page(region, page, request->alignment);
        struct span span = {page, page + request->count};
        if (span.to > end)
            return NO_PAGE;
        size_t taken = bsi_free_map_first_not_in(&region->free, span, STATE_FREE);
        if (taken == span.to)
            return page;
        page = bsi_free_map_first_in(&region->free, (struct span){taken, end}, STATE_FREE);
    }
    page = bsi_free_map_lowest_fit(&region->free, request->count + request->alignment - 1);
    return page == NO_PAGE ? page : aligned_page(region, page, request->alignment);
}

/* Then nothing is mapped for it, as under mlockall that would be resident. */
static bool must_pass_limit(size_t count)
{
    size_t clean = count - min_u64(count, RELAXED_LOAD(bsi_central_dirty_pages));
    return bsi_held_bytes() + (clean << PAGE_SHIFT) > RELAXED_LOAD(bsi_settings.limit);
}

static enum placement extend_for(struct region *region, const struct page_request *request,
                                 size_t *page)
{
    *page = aligned_page(region, bsi_region_free_top(region), request->alignment);
    return bsi_region_extend(region, *page + request->count);
}

static struct region *find_room(const struct page_request *request, size_t *page)
{
    FOR_EACH_REGION (region)
        if ((*page = lowest_fit(region, request)) != NO_PAGE)
            return region;
    if (request->most_clean == 0 || must_pass_limit(request->count))
        return NULL;
    enum placement obstacle = PLACE_TAKEN;
    FOR_EACH_REGION (region)
        if ((obstacle = extend_for(region, request, page)) == PLACED)
            return region;
    if (obstacle == PLACE_REFUSED)
        return NULL;
    struct region *added = bsi_region_add((request->count + request->alignment - 1) << PAGE_SHIFT);
    return added && extend_for(added, request, page) == PLACED ? added : NULL;
}

struct taken_run bsi_central_take(const struct page_request *request)
{
    BSI_ASSERT(request->count > 0 && is_power_of_two(request->alignment));
    struct taken_run taken = {0};
    size_t page;
    bsi_lock(&bsi_regions_lock);
    struct region *region = find_room(request, &page);
    if (region && region->pages_below + page <= request->most_below)
        taken = take(region, (struct span){page, page + request->count}, page, request->most_clean);
    bsi_unlock(&bsi_regions_lock);
    return taken;
}

struct taken_run bsi_central_take_dirty_page(size_t most_below)
{
    struct taken_run taken = {0};
    if (RELAXED_LOAD(bsi_central_dirty_pages) == 0)
        return taken;
    bsi_lock(&bsi_regions_lock);
    FOR_EACH_REGION (region) {
        size_t page = bsi_free_map_start_of(&region->free, STATE_DIRTY);
        if (!taken.run && page != NO_PAGE && region->pages_below + page <= most_below)
            taken = take(region, (struct span){page, page + 1}, page, 0);
    }
    bsi_unlock(&bsi_regions_lock);
    return taken;
}

/* The first page of the span that is mapped and not free, or else its end. */
static size_t obstacle_in(const struct region *region, struct span span)
{
    struct span mapped = {span.from, min_u64(span.to, mapped_pages(region))};
    size_t page = bsi_free_map_first_not_in(&region->free, mapped, STATE_FREE);
    return page == mapped.to ? span.to : page;
}

struct taken_run bsi_central_append(struct page *run, size_t count)
{
    BSI_ASSERT(count > RELAXED_LOAD(run->pages));
    struct region *region = region_of(run->start);
    struct span own = span_of(region, run);
    struct span more = {own.to, own.from + count};
    struct taken_run taken = {0};
    bsi_lock(&bsi_regions_lock);
    if (obstacle_in(region, more) == more.to && !must_pass_limit(more.to - more.from) &&
        bsi_region_extend(region, more.to) == PLACED)
        taken = take(region, (struct span){own.from, more.to}, own.to, SIZE_MAX);
    bsi_unlock(&bsi_regions_lock);
    return taken;
}

struct page *bsi_central_obstacle(const struct page *run, size_t count)
{
    const struct region *region = region_of(run->start);
    struct span own = span_of(region, run);
    bsi_lock(&bsi_regions_lock);
    size_t page = obstacle_in(region, (struct span){own.to, own.from + count});
    bsi_unlock(&bsi_regions_lock);
    return page < own.from + count ? descriptor(region, page) : NULL;
}

/* Giving back */

void bsi_central_put(struct page *runs)
{
    bsi_lock(&bsi_regions_lock);
    for (const struct page *run = runs; run; run = run->next) {
        struct region *region = region_of(run->start);
        bsi_free_map_put(&region->free, span_of(region, run), STATE_DIRTY);
        RELAXED_ADD(bsi_central_dirty_pages, RELAXED_LOAD(run->pages));
    }
    bsi_unlock(&bsi_regions_lock);
}

struct page *bsi_central_take_highest(enum page_state state, size_t most)
{
    BSI_ASSERT(state >= STATE_DIRTY && most > 0);
    struct page *run = NULL;
    bsi_lock(&bsi_regions_lock);
    for (size_t index = RELAXED_LOAD(bsi_region_count); !run && index-- > 0;) {
        struct region *region = &bsi_regions[index];
        size_t end = bsi_free_map_end_of(&region->free, state);
        struct span span = {align_down(end - min_u64(end, most), HUGE_PAGES), end};
        span.from = bsi_free_map_past_last_not_in(&region->free, span, state);
        run = end ? take(region, span, span.from, 0).run : NULL;
    }
    bsi_unlock(&bsi_regions_lock);
    return run;
}

void bsi_central_age(void)
{
    bsi_lock(&bsi_regions_lock);
    FOR_EACH_REGION (region)
        bsi_free_map_age(&region->free);
    bsi_unlock(&bsi_regions_lock);
}

/*
 * Locked pages cannot be purged, but nobody has these, so they may be mapped anew. False if that
 * has left them unusable.
 */
static bool purge_pages(char *start, size_t bytes)
{
    bsi_reset(start, bytes);
    if (bsi_purge(start, bytes))
        return true;
    if (!bsi_os_map_anew(start, bytes))
        RELAXED_STORE(a_purge_failed, true);
    return bsi_reset(start, bytes);
}

/* A free page's descriptor means the same as zeros. */
static void purge_tables(const struct region *region, struct span span)
{
    bsi_sheets_purge(region, span.from, span.to);
    bsi_os_purge(descriptor(region, span.from), (span.to - span.from) * DESCRIPTOR_BYTES);
}

/*
 * A huge page's worth of pages shares one system page of descriptors, and one of the kernel's page
 * table. Those go only when all of it is purged at once, so whoever cleans its last piece does
 * that. This needs the lock, and lets go of it for a while.
 */
static void purge_group_if_clean(struct region *region, size_t page)
{
    struct span group = {align_down(page, HUGE_PAGES), align_down(page, HUGE_PAGES) + HUGE_PAGES};
    if (bsi_free_map_count(&region->free, group, STATE_FREE) < HUGE_PAGES ||
        bsi_free_map_count(&region->free, group, STATE_DIRTY) > 0)
        return;
    bsi_free_map_take(&region->free, group);
    bsi_unlock(&bsi_regions_lock);
    bsi_os_purge(page_address(region, group.from), HUGE_BYTES);
    purge_tables(region, group);
    bsi_lock(&bsi_regions_lock);
    bsi_free_map_put(&region->free, group, STATE_FREE);
}

size_t bsi_central_release(struct page *run)
{
    struct region *region = region_of(run->start);
    const struct span span = span_of(region, run);
    const size_t count = span.to - span.from;
    bool is_usable = purge_pages(run->start, count << PAGE_SHIFT);
    purge_tables(region, span);
    bsi_unhold(count << PAGE_SHIFT);
    if (!is_usable)
        return count;
    bsi_lock(&bsi_regions_lock);
    bsi_free_map_put(&region->free, span, STATE_FREE);
    if (span.from % HUGE_PAGES)
        purge_group_if_clean(region, span.from);
    if (span.to % HUGE_PAGES && align_down(span.to, HUGE_PAGES) >= span.from)
        purge_group_if_clean(region, span.to);
    bsi_region_retract(region, span.to);
    bsi_unlock(&bsi_regions_lock);
    return count;
}
