/*
 * The region has a sheet of marks for each page, enough for the smallest slots. Most slabs need a
 * fraction of that, so a group of pages shares its sheets, and fills them from the lowest: the
 * rest are never touched. A run has one claim at most, so its group always has a sheet to spare.
 */
#include "heap/pages/marks.h"

enum {
    GROUP_PAGES = 32,
    SHEET_UNITS = 32,                      /* a bit each, in the sheet's word of `claims` */
    UNIT_MARKS = SHEET_MARKS / SHEET_UNITS /* two cache lines, as processors fetch them in pairs */
};

/* The places in a sheet at which `units` in a row are unclaimed. */
static uint32_t places_for(uint32_t claims, unsigned units)
{
    uint32_t places = ~claims;
    for (unsigned length = 1, step; places && length < units; length += step) {
        step = (unsigned)min_u64(length, units - length);
        places &= places >> step;
    }
    return places;
}

static uint32_t claim_at(size_t unit, unsigned units)
{
    return (uint32_t)(bits_below(units) << unit % SHEET_UNITS);
}

/* Claims the lowest `units` in a row that the sheet has, and returns their marks, or NULL. */
static _Atomic uint8_t *claim_in_sheet(const struct region *region, size_t sheet, unsigned units)
{
    uint32_t claims = RELAXED_LOAD(region->claims[sheet]);
    for (uint32_t places; (places = places_for(claims, units));) {
        size_t unit = sheet * SHEET_UNITS + lowest_bit(places);
        if (atomic_compare_exchange_weak(&region->claims[sheet], &claims,
                                         claims | claim_at(unit, units)))
            return region->marks + unit * UNIT_MARKS;
    }
    return NULL;
}

void bsi_marks_claim(struct page *run, size_t count)
{
    unsigned units = (unsigned)(align_up(count, UNIT_MARKS) / UNIT_MARKS);
    if (run->mark_units >= units)
        return;
    bsi_marks_release(run);
    const struct region *region = region_of(run->start);
    size_t group = align_down((size_t)(run - region->descriptors), GROUP_PAGES);
    _Atomic uint8_t *marks = NULL;
    for (size_t turn = 0; !marks; turn++)
        marks = claim_in_sheet(region, group + turn % GROUP_PAGES, units);
    run->marks = marks;
    run->mark_units = (uint8_t)units;
}

void bsi_marks_release(struct page *run)
{
    if (!run->mark_units)
        return;
    const struct region *region = region_of(run->start);
    size_t unit = (size_t)(run->marks - region->marks) / UNIT_MARKS;
    atomic_fetch_and(&region->claims[unit / SHEET_UNITS], ~claim_at(unit, run->mark_units));
    run->mark_units = 0;
}

static bool group_is_free(const struct region *region, size_t page)
{
    bs_buddy_block block;
    return bs_buddy_find(region->buddy, (uintptr_t)page_address(region, page), &block) == BS_OK &&
           !block.live && block.size >= GROUP_PAGES * PAGE_BYTES;
}

void bsi_marks_purge(const struct region *region, size_t from, size_t to)
{
    from = group_is_free(region, from) ? align_down(from, GROUP_PAGES)
                                       : align_down(from, GROUP_PAGES) + GROUP_PAGES;
    to =
        group_is_free(region, to - 1) ? align_up(to, GROUP_PAGES) : align_down(to - 1, GROUP_PAGES);
    if (from < to)
        bsi_os_purge((void *)(region->marks + from * SHEET_MARKS), (to - from) * SHEET_MARKS);
}
