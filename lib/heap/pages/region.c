#include "heap/pages/region.h"

#include "heap/base/settings.h"
#include "os/debug.h"

#define MIN_CAPACITY (128 * MIB)
#define MAX_CAPACITY ((size_t)1 << 39)
#define FARTHEST_SITE ((size_t)1 << 44)
#define FIRST_WHOLE (16 * MIB)
#define MOST_AHEAD (8 * MIB) /* a region that must grow maps an eighth more, up to this */

struct lock bsi_regions_lock;
struct page_map bsi_page_maps[MAX_REGIONS];
struct region bsi_regions[MAX_REGIONS];
_Atomic size_t bsi_region_count;
_Atomic bool bsi_has_huge_pages;

struct page *bsi_page_of(const void *address)
{
    const struct region *region = region_of(address);
    return region ? descriptor(region, page_number(region, address)) : NULL;
}

static bool always_huge(void)
{
    return RELAXED_LOAD(bsi_settings.huge_pages) == BS_HUGE_PAGES_ALWAYS;
}

void bsi_advise(void *start, size_t bytes)
{
    if (always_huge())
        bsi_note_huge_page();
    bsi_os_allow_huge_pages(start, bytes, always_huge());
}

bool bsi_reset(void *start, size_t bytes)
{
    bsi_advise(start, bytes);
    return bsi_os_forget_advice(start, bytes);
}

void bsi_pages_readvise(void)
{
    bsi_lock(&bsi_regions_lock);
    FOR_EACH_REGION (region)
        bsi_advise(page_address(region, 0), RELAXED_LOAD(region->mapped));
    bsi_unlock(&bsi_regions_lock);
}

/*
 * For a region of `bytes`. Blank descriptors at each end give every run two neighbours. There are
 * enough at the start for those of a huge page to fill a system page, and be purged with it.
 */
static size_t table_bytes(enum table table, size_t bytes)
{
    static const size_t per_page[TABLES] = {
        [DESCRIPTORS] = DESCRIPTOR_BYTES, [CLAIMS] = sizeof(uint64_t), [SHEETS] = SHEET_BYTES};
    size_t pages = (bytes >> PAGE_SHIFT) + (table == DESCRIPTORS ? HUGE_PAGES + 1 : 0);
    return align_up(pages * per_page[table], PAGE_BYTES);
}

static void publish(struct region *region, size_t mapped)
{
    size_t before = RELAXED_LOAD(region->mapped);
    bsi_free_map_put(&region->free, (struct span){before >> PAGE_SHIFT, mapped >> PAGE_SHIFT},
                     STATE_FREE);
    if (always_huge())
        bsi_advise(page_address(region, 0) + before, mapped - before);
    RELEASE_STORE(region->map->described, max_u64(RELAXED_LOAD(region->map->described), mapped));
    RELEASE_STORE(region->mapped, mapped);
}

static enum placement grow_mapping(void *start, size_t *bytes, size_t wanted)
{
    if (wanted <= *bytes)
        return PLACED;
    enum placement placement = bsi_os_map_at((char *)start + *bytes, wanted - *bytes);
    if (placement == PLACED)
        *bytes = wanted;
    return placement;
}

static enum placement map_up_to(struct region *region, size_t bytes)
{
    size_t mapped = RELAXED_LOAD(region->mapped);
    enum placement placement = PLACED;
    for (enum table table = 0; table < TABLES && placement == PLACED; table++)
        placement = grow_mapping(region->tables[table].start, &region->tables[table].bytes,
                                 table_bytes(table, bytes));
    if (placement == PLACED)
        placement = grow_mapping(page_address(region, 0), &mapped, bytes);
    if (placement == PLACED)
        publish(region, mapped);
    return placement;
}

size_t bsi_region_free_top(const struct region *region)
{
    return bsi_free_map_past_last_not_in(&region->free, (struct span){0, mapped_pages(region)},
                                         STATE_FREE);
}

enum placement bsi_region_extend(struct region *region, size_t pages)
{
    size_t needed = align_up(pages << PAGE_SHIFT, HUGE_BYTES);
    if (needed <= RELAXED_LOAD(region->mapped))
        return PLACED;
    if (needed > region->capacity)
        return PLACE_TAKEN;
    size_t ample = align_down(needed + min_u64(needed / 8, MOST_AHEAD), HUGE_BYTES);
    enum placement placement = map_up_to(region, min_u64(ample, region->capacity));
    if (placement != PLACED)
        placement = map_up_to(region, needed);
    if (placement == PLACE_TAKEN)
        region->capacity = RELAXED_LOAD(region->mapped);
    return placement;
}

/* The top has been purged, so this is quick. */
void bsi_region_retract(struct region *region, size_t purged_to)
{
    if (region->is_whole)
        return;
    size_t used =
        max_u64(bsi_region_free_top(region), bsi_free_map_end_of(&region->free, STATE_DIRTY));
    struct span top = {align_up(used + 1, HUGE_PAGES), mapped_pages(region)};
    if (used >= purged_to || top.from >= top.to)
        return;
    bsi_free_map_take(&region->free, top);
    RELEASE_STORE(region->mapped, top.from << PAGE_SHIFT);
    bsi_os_unmap(page_address(region, top.from), (top.to - top.from) << PAGE_SHIFT);
}

static size_t bookkeeping_bytes(size_t capacity)
{
    return table_bytes(DESCRIPTORS, capacity) + table_bytes(CLAIMS, capacity) +
           table_bytes(SHEETS, capacity);
}

static void lay_out(struct region *region, uintptr_t first_byte, uintptr_t base)
{
    for (enum table table = 0; table < TABLES; table++) {
        region->tables[table].start = (void *)first_byte;
        region->tables[table].bytes = 0;
        first_byte += table_bytes(table, region->capacity);
    }
    RELAXED_STORE(region->map->minus_base, -base);
    region->map->descriptors = page_plus(region->tables[DESCRIPTORS].start, HUGE_PAGES);
    region->claims = region->tables[CLAIMS].start;
    region->sheets = region->tables[SHEETS].start;
}

/* Maps the first step of a region whose pages start at `base`, or leaves nothing mapped. */
static bool try_site(struct region *region, uintptr_t base)
{
    uintptr_t first_byte = base - bookkeeping_bytes(region->capacity) - HUGE_BYTES;
    lay_out(region, first_byte, base);
    if (first_byte < base && map_up_to(region, HUGE_BYTES) == PLACED)
        return true;
    for (enum table table = 0; table < TABLES; table++)
        if (region->tables[table].bytes)
            bsi_os_unmap(region->tables[table].start, region->tables[table].bytes);
    return false;
}

static bool is_near_an_older_region(const struct region *region, uintptr_t site)
{
    for (const struct region *older = bsi_regions; older < region; older++)
        if ((uintptr_t)page_address(older, 0) - site + 2 * region->capacity < 4 * region->capacity)
            return true;
    return false;
}

/*
 * The kernel hands out addresses downwards from near `landmark`, so a site far below that stays
 * clear, and is as random. Where addresses go upwards from low down, as under Valgrind, a site
 * far above does. Smaller address spaces refuse the far sites, and get nearer ones.
 */
static bool find_site(struct region *region, uintptr_t landmark)
{
    for (size_t distance = FARTHEST_SITE; distance >= MIN_CAPACITY; distance /= 2) {
        uintptr_t site = landmark / 2 > distance ? landmark - distance : landmark + distance;
        if (!is_near_an_older_region(region, site) &&
            try_site(region, align_down(site, HUGE_BYTES)))
            return true;
    }
    return false;
}

static bool map_whole(struct region *region)
{
    size_t before = bookkeeping_bytes(region->capacity);
    char *first_byte = bsi_os_map_sparse(before + HUGE_BYTES + region->capacity);
    if (!first_byte)
        return false;
    lay_out(region, (uintptr_t)first_byte, align_up((uintptr_t)first_byte + before, HUGE_BYTES));
    publish(region, region->capacity);
    return true;
}

static size_t pages_below(const struct region *region)
{
    size_t pages = 0;
    for (const struct region *older = bsi_regions; older < region; older++)
        pages += mapped_pages(older);
    return pages;
}

static bool start_region(struct region *region, size_t capacity, bool is_whole)
{
    size_t bytes = align_up(bsi_free_map_bytes(capacity >> PAGE_SHIFT), PAGE_BYTES);
    region->free = (struct free_map){.words = bsi_os_map_sparse(bytes)};
    if (!region->free.words)
        return false;
    region->map = &bsi_page_maps[region - bsi_regions];
    region->pages_below = pages_below(region);
    region->capacity = capacity;
    region->is_whole = is_whole;
    if (!(is_whole ? map_whole(region) : find_site(region, (uintptr_t)region->free.words))) {
        bsi_os_unmap(region->free.words, bytes);
        return false;
    }
    TELL_ASAN(lsan_register_root_region, page_address(region, 0), capacity);
    return true;
}

/* Whole regions double, so that a few of them will do. */
static bool start_whole_region(struct region *region, size_t bytes)
{
    size_t least = align_up(bytes, HUGE_BYTES);
    size_t capacity = FIRST_WHOLE + (pages_below(region) << PAGE_SHIFT);
    for (; capacity > least; capacity = align_down(capacity / 2, HUGE_BYTES))
        if (start_region(region, capacity, true))
            return true;
    return start_region(region, least, true);
}

static bool start_growing_region(struct region *region, size_t bytes)
{
    size_t least = max_u64(bytes, MIN_CAPACITY);
    size_t wanted = min_u64(bsi_os_memory_ceiling(), MAX_CAPACITY);
    for (size_t capacity = bit(log2_up(max_u64(least, wanted))); capacity >= least; capacity /= 4)
        if (start_region(region, capacity, false))
            return true;
    return false;
}

/* Sites that others soon crowd would use up the table, so its second half is for whole regions. */
struct region *bsi_region_add(size_t bytes)
{
    size_t count = RELAXED_LOAD(bsi_region_count);
    struct region *region = &bsi_regions[count];
    if ((count < MAX_REGIONS / 2 && start_growing_region(region, bytes)) ||
        (count < MAX_REGIONS && start_whole_region(region, bytes))) {
        RELEASE_STORE(bsi_region_count, count + 1);
        return region;
    }
    return NULL;
}

void bsi_pages_for_each_table(table_visitor *visit, void *context)
{
    FOR_EACH_REGION (region)
        visit(context, region->tables[DESCRIPTORS].start, region->tables[DESCRIPTORS].bytes);
}
