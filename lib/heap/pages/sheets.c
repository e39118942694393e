/*
 * For each page, the region has a sheet of bytes that lies outside it. A slab keeps the states of
 * its slots there. Most need a fraction of a sheet, so a group of pages shares its sheets, and
 * fills them from the lowest: the rest are never touched. Whoever has a page makes one claim for it
 * at most, so its group always has a sheet to spare.
 *
 * A sheet's word of `claims` has a bit for each unit of it, and TOUCHED.
 */
#include "heap/pages/sheets.h"

enum {
    GROUP_PAGES = 32,
    SHEET_UNITS = 32,
    UNIT_BYTES = SHEET_BYTES / SHEET_UNITS /* two cache lines, as processors fetch them in pairs */
};

#define WHOLE_SHEET ((uint64_t)UINT32_MAX)
#define TOUCHED (WHOLE_SHEET + 1)

static unsigned units_for(size_t count)
{
    return (unsigned)(align_up(count, UNIT_BYTES) / UNIT_BYTES);
}

static uint64_t claim_at(size_t unit, unsigned units)
{
    return bits_below(units) << unit % SHEET_UNITS;
}

static void *sheet_address(const struct region *region, size_t sheet)
{
    return (void *)(region->sheets + sheet * SHEET_BYTES);
}

/* The places in a sheet at which `units` in a row are unclaimed. */
static uint64_t places_for(uint64_t claims, unsigned units)
{
    return starts_of_ones(~claims & WHOLE_SHEET, units);
}

/* Claims the lowest `units` in a row that the sheet has, and returns their bytes, or NULL. */
static _Atomic uint8_t *claim_in_sheet(const struct region *region, size_t sheet, unsigned units)
{
    uint64_t claims = RELAXED_LOAD(region->claims[sheet]);
    for (uint64_t places; (places = places_for(claims, units));) {
        size_t unit = sheet * SHEET_UNITS + lowest_bit(places);
        if (!atomic_compare_exchange_weak(&region->claims[sheet], &claims,
                                          claims | claim_at(unit, units) | TOUCHED))
            continue;
        if (!(claims & TOUCHED)) /* a sheet is read first, which would take a fault of its own */
            bsi_os_populate(sheet_address(region, sheet), SHEET_BYTES);
        return region->sheets + unit * UNIT_BYTES;
    }
    return NULL;
}

_Atomic uint8_t *bsi_sheet_claim(const struct page *run, size_t count)
{
    BSI_ASSERT(count > 0 && count <= SHEET_BYTES);
    const struct region *region = region_of(run->start);
    size_t group = align_down(page_number(region, run->start), GROUP_PAGES);
    _Atomic uint8_t *bytes = NULL;
    for (size_t turn = 0; !bytes; turn++)
        bytes = claim_in_sheet(region, group + turn % GROUP_PAGES, units_for(count));
    return bytes;
}

void bsi_sheet_release(const struct page *run, _Atomic uint8_t *bytes, size_t count)
{
    const struct region *region = region_of(run->start);
    size_t unit = (size_t)(bytes - region->sheets) / UNIT_BYTES;
    uint64_t claim = claim_at(unit, units_for(count));
    uint64_t before = atomic_fetch_and(&region->claims[unit / SHEET_UNITS], ~claim);
    BSI_ASSERT((before & claim) == claim);
}

static bool claim_if_idle(const struct region *region, size_t sheet)
{
    uint64_t idle = TOUCHED;
    return RELAXED_LOAD(region->claims[sheet]) == idle &&
           atomic_compare_exchange_strong(&region->claims[sheet], &idle, WHOLE_SHEET);
}

/* Claims idle sheets while it purges them, and no more at once than it has `pages` in the group. */
static void purge_group(const struct region *region, size_t group, size_t pages)
{
    const size_t end = group + GROUP_PAGES;
    for (size_t from = group, to; from < end; from = max_u64(to, from + 1)) {
        for (to = from; to < end && to - from < pages && claim_if_idle(region, to);)
            to++;
        bsi_os_purge(sheet_address(region, from), (to - from) * SHEET_BYTES);
        for (size_t sheet = from; sheet < to; sheet++)
            RELEASE_STORE(region->claims[sheet], 0);
    }
}

void bsi_sheets_purge(const struct region *region, size_t from, size_t to)
{
    for (size_t group = align_down(from, GROUP_PAGES); group < to; group += GROUP_PAGES)
        purge_group(region, group, min_u64(to, group + GROUP_PAGES) - max_u64(from, group));
}
