/*
 * The rule needs no clock and no thread, so it holds for a program that makes no further call:
 *
 *   dirty pages <= BASE_PAGES + allowance,   allowance <= MAX_ALLOWANCE
 *
 * A free that breaks it purges, from the highest address down, to half of that. The allowance
 * starts at zero and grows by each purged page that is needed again. So one spike leaves little
 * behind, and a program that works in cycles soon stops paying for them.
 */
#include "heap/pages/purge.h"

#include <string.h>

#include "heap/pages/bitmap.h"
#include "heap/pages/huge_pages.h"
#include "heap/pages/marks.h"
#include "os/debug.h"

#define BASE_PAGES (32 * MIB / PAGE_BYTES)
#define MAX_ALLOWANCE (224 * MIB / PAGE_BYTES)

static size_t active_pages;
static size_t allowance;
static size_t purged_pages; /* and not yet needed again */

size_t bsi_active_pages(void)
{
    return active_pages;
}

size_t bsi_dirty_pages(void)
{
    size_t pages = 0;
    FOR_EACH_REGION (region)
        pages += region->dirty_pages;
    return pages;
}

/* A page that is not dirty must read as zeros, even where the system will not take it back. */
static void purge_run(struct region *region, size_t from, size_t to)
{
    debug_allow(page_address(region, from), (to - from) << PAGE_SHIFT);
    if (!bsi_os_purge(page_address(region, from), (to - from) << PAGE_SHIFT))
        memset(page_address(region, from), 0, (to - from) << PAGE_SHIFT);
    bsi_marks_purge(region, from, to);
    region->dirty_pages -= bitmap_assign(region->dirty, from, to, false);
}

/* Purges up to `count` pages, and returns how many. */
static size_t purge_region(struct region *region, size_t count)
{
    size_t left = count = min_u64(count, region->dirty_pages);
    for (size_t to = region->frontier; left > 0;) {
        to = bitmap_last_end(region->dirty, to, true);
        size_t length = min_u64(left, to - bitmap_last_end(region->dirty, to, false));
        purge_run(region, to - length, to);
        left -= length;
    }
    size_t dirty_end = bitmap_last_end(region->dirty, region->frontier, true);
    bsi_region_retract(region, max_u64(dirty_end, bsi_region_used_pages(region)));
    return count;
}

static void purge(size_t count)
{
    bsi_huge_pages_stop((active_pages + bsi_dirty_pages()) * PAGE_BYTES);
    purged_pages += count;
    for (size_t index = RELAXED_LOAD(bsi_region_count); index-- > 0;)
        count -= purge_region(&bsi_regions[index], count);
}

void bsi_purge_note_taken(size_t count, size_t dirty)
{
    size_t regretted = min_u64(count - dirty, purged_pages);
    purged_pages -= regretted;
    allowance = min_u64(allowance + regretted, MAX_ALLOWANCE);
    active_pages += count;
}

void bsi_purge_note_given(size_t count)
{
    active_pages -= count;
    size_t limit = BASE_PAGES + allowance;
    if (bsi_dirty_pages() > limit)
        purge(bsi_dirty_pages() - limit / 2);
}

bool bsi_purge_all(void)
{
    size_t dirty = bsi_dirty_pages();
    purge(dirty);
    allowance = purged_pages = 0;
    return dirty > 0;
}
