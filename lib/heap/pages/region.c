#include "heap/pages/region.h"

#include "heap/base/settings.h"
#include "os/debug.h"

#define MIN_CAPACITY (128 * MIB)
#define MAX_CAPACITY ((size_t)1 << 39)
#define FARTHEST_SITE ((size_t)1 << 44)
#define FIRST_WHOLE (16 * MIB)

struct lock bsi_regions_lock;
struct page_map bsi_page_maps[MAX_REGIONS];
struct region bsi_regions[MAX_REGIONS];
_Atomic size_t bsi_region_count;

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
        [DESCRIPTORS] = DESCRIPTOR_BYTES, [CLAIMS] = sizeof(uint64_t), [MARKS] = MOST_MARKS};
    size_t pages = (bytes >> PAGE_SHIFT) + (table == DESCRIPTORS ? HUGE_PAGES + 1 : 0);
    return align_up(pages * per_page[table], PAGE_BYTES);
}

static void publish(struct region *region, size_t mapped)
{
    size_t before = RELAXED_LOAD(region->mapped);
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

size_t bsi_region_used_pages(const struct region *region)
{
    size_t pages = region->frontier;
    bs_buddy_block last;
    while (bs_buddy_find(region->buddy, (uintptr_t)page_address(region, pages) - 1, &last) ==
               BS_OK &&
           !last.live)
        pages -= last.size >> PAGE_SHIFT;
    return pages;
}

static void set_frontier(struct region *region, size_t pages)
{
    bs_buddy_set_size(region->buddy, pages << PAGE_SHIFT);
    RELAXED_STORE(region->frontier, pages);
}

enum placement bsi_region_extend(struct region *region, size_t pages)
{
    size_t needed = align_up(pages << PAGE_SHIFT, HUGE_BYTES);
    if (needed > region->capacity)
        return PLACE_TAKEN;
    size_t ample = align_down(needed + needed / 8, HUGE_BYTES);
    enum placement placement = PLACED;
    if (needed > RELAXED_LOAD(region->mapped) &&
        map_up_to(region, min_u64(ample, region->capacity)) != PLACED)
        placement = map_up_to(region, needed);
    if (placement == PLACE_TAKEN)
        region->capacity = RELAXED_LOAD(region->mapped);
    if (placement == PLACED)
        set_frontier(region, max_u64(pages, region->frontier));
    return placement;
}

/* The top has been purged, so this is quick. */
void bsi_region_retract(struct region *region)
{
    size_t used = bsi_region_used_pages(region);
    size_t kept = align_up((used + 1) << PAGE_SHIFT, HUGE_BYTES);
    size_t mapped = RELAXED_LOAD(region->mapped);
    if (region->is_whole || used == region->frontier || kept >= mapped)
        return;
    set_frontier(region, used);
    RELEASE_STORE(region->mapped, kept);
    bsi_os_unmap(page_address(region, 0) + kept, mapped - kept);
}

static size_t bookkeeping_bytes(size_t capacity)
{
    return table_bytes(DESCRIPTORS, capacity) + table_bytes(CLAIMS, capacity) +
           table_bytes(MARKS, capacity);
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
    region->marks = region->tables[MARKS].start;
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

static bool start_region(struct region *region, size_t capacity, bool is_whole)
{
    /* A base that is not aligned to the whole range may cost each bitset level another word. */
    const size_t slack_bytes = 4096;
    bs_buddy_config config = {
        .max_size = capacity, .min_block = PAGE_BYTES, .flags = BS_BUDDY_ZEROED};
    size_t bytes = align_up(bs_buddy_metadata_size(&config) + slack_bytes, PAGE_BYTES);
    char *metadata = bsi_os_map_sparse(bytes);
    if (!metadata)
        return false;
    region->map = &bsi_page_maps[region - bsi_regions];
    region->capacity = capacity;
    region->is_whole = is_whole;
    if (!(is_whole ? map_whole(region) : find_site(region, (uintptr_t)metadata))) {
        bsi_os_unmap(metadata, bytes);
        return false;
    }
    config.base = (uintptr_t)page_address(region, 0);
    bs_buddy_init(metadata, bytes, &config, &region->buddy);
    TELL_ASAN(lsan_register_root_region, page_address(region, 0), capacity);
    return true;
}

/* Whole regions double, so that a few of them will do. */
static bool start_whole_region(struct region *region, size_t bytes)
{
    size_t least = align_up(bytes, HUGE_BYTES);
    size_t capacity = FIRST_WHOLE;
    for (const struct region *older = bsi_regions; older < region; older++)
        capacity += RELAXED_LOAD(older->mapped);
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
