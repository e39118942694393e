#include "heap/pages/region.h"

#include "os/debug.h"

#define STEP_BYTES (2 * MIB) /* a huge page: regions start and grow on these boundaries */
#define MIN_CAPACITY (128 * MIB)
#define MAX_CAPACITY ((size_t)1 << 39)
#define FARTHEST_SITE ((size_t)1 << 40)

enum {
    SITES_PER_DISTANCE = 7
};

struct region bsi_regions[MAX_REGIONS];
_Atomic size_t bsi_region_count;

/* The length of an array with `item_bytes` for each page of `bytes`. */
static size_t array_bytes(size_t bytes, size_t item_bytes)
{
    return align_up((bytes >> PAGE_SHIFT) * item_bytes, PAGE_BYTES);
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
    enum placement placement = grow_mapping(region->descriptors, &region->descriptor_bytes,
                                            array_bytes(bytes, sizeof(struct page)));
    if (placement == PLACED)
        placement = grow_mapping((void *)region->marks, &region->mark_bytes,
                                 array_bytes(bytes, SHEET_MARKS));
    if (placement == PLACED)
        placement = grow_mapping(page_address(region, 0), &mapped, bytes);
    if (placement == PLACED) {
        RELEASE_STORE(region->described, max_u64(RELAXED_LOAD(region->described), mapped));
        RELEASE_STORE(region->mapped, mapped);
    }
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
    region->frontier = pages;
}

enum placement bsi_region_extend(struct region *region, size_t pages)
{
    size_t needed = align_up(pages << PAGE_SHIFT, STEP_BYTES);
    if (needed > region->capacity)
        return PLACE_TAKEN;
    size_t ample = min_u64(align_down(needed + needed / 8, STEP_BYTES), region->capacity);
    enum placement placement = PLACED;
    if (needed > RELAXED_LOAD(region->mapped) && map_up_to(region, ample) != PLACED)
        placement = map_up_to(region, needed);
    if (placement == PLACE_TAKEN)
        region->capacity = RELAXED_LOAD(region->mapped);
    if (placement == PLACED)
        set_frontier(region, max_u64(pages, region->frontier));
    return placement;
}

/* A free page's descriptor and marks mean the same as zeros, so they may go too. */
static void purge_array(void *array, size_t item_bytes, size_t kept, size_t mapped)
{
    size_t from = array_bytes(kept, item_bytes);
    size_t to = array_bytes(mapped, item_bytes);
    if (from < to)
        bsi_os_purge((char *)array + from, to - from);
}

void bsi_region_retract(struct region *region, size_t pages)
{
    set_frontier(region, pages);
    size_t kept = align_up((pages + 1) << PAGE_SHIFT, STEP_BYTES);
    size_t mapped = RELAXED_LOAD(region->mapped);
    if (kept < mapped) {
        RELEASE_STORE(region->mapped, kept);
        bsi_os_unmap(page_address(region, 0) + kept, mapped - kept);
        purge_array(region->descriptors, sizeof(struct page), kept, mapped);
        purge_array((void *)region->marks, SHEET_MARKS, kept, mapped);
    }
}

/* Maps the first step of a region whose pages start at `base`, or leaves nothing mapped. */
static enum placement try_site(struct region *region, uintptr_t base)
{
    uintptr_t marks = base - array_bytes(region->capacity, SHEET_MARKS) - STEP_BYTES;
    uintptr_t descriptors = marks - array_bytes(region->capacity, sizeof(struct page));
    RELAXED_STORE(region->minus_base, -base);
    region->marks = (_Atomic uint8_t *)marks;
    region->descriptors = (struct page *)descriptors;
    region->descriptor_bytes = region->mark_bytes = 0;
    enum placement placement = descriptors < base ? map_up_to(region, STEP_BYTES) : PLACE_TAKEN;
    if (placement != PLACED && region->descriptor_bytes)
        bsi_os_unmap(region->descriptors, region->descriptor_bytes);
    if (placement != PLACED && region->mark_bytes)
        bsi_os_unmap((void *)region->marks, region->mark_bytes);
    return placement;
}

/*
 * The kernel hands out addresses downwards from near `landmark`, so a site far below that stays
 * clear. Where addresses go upwards from low down, as under Valgrind, a site far above does.
 * Smaller address spaces refuse the far sites, and get nearer ones.
 */
static bool find_site(struct region *region, uintptr_t landmark)
{
    for (size_t step = FARTHEST_SITE; step >= MIN_CAPACITY; step /= 8) {
        for (size_t distance = step; distance <= SITES_PER_DISTANCE * step; distance += step) {
            uintptr_t site = landmark / 2 > distance ? landmark - distance : landmark + distance;
            if (try_site(region, align_down(site, LARGE_MAX)) == PLACED)
                return true;
        }
    }
    return false;
}

static bool start_region(struct region *region, size_t capacity)
{
    /* A base that is not aligned to the whole range may cost each bitset level another word. */
    const size_t slack_bytes = 4096;
    bs_buddy_config config = {
        .max_size = capacity, .min_block = PAGE_BYTES, .flags = BS_BUDDY_ZEROED};
    size_t buddy_bytes = align_up(bs_buddy_metadata_size(&config) + slack_bytes, 128);
    size_t pages = capacity >> PAGE_SHIFT;
    size_t bytes = align_up(buddy_bytes + pages / 8 + pages * sizeof *region->claims, PAGE_BYTES);
    char *metadata = bsi_os_map_sparse(bytes);
    if (!metadata)
        return false;
    region->capacity = capacity;
    if (!find_site(region, region == bsi_regions ? (uintptr_t)metadata
                                                 : (uintptr_t)region[-1].descriptors)) {
        bsi_os_unmap(metadata, bytes);
        return false;
    }
    config.base = (uintptr_t)page_address(region, 0);
    bs_buddy_init(metadata, buddy_bytes, &config, &region->buddy);
    region->dirty = (uint64_t *)(metadata + buddy_bytes);
    region->claims = (_Atomic uint32_t *)(region->dirty + pages / 64);
    TELL_ASAN(lsan_register_root_region, page_address(region, 0), capacity);
    return true;
}

struct region *bsi_region_add(size_t bytes)
{
    size_t count = RELAXED_LOAD(bsi_region_count);
    size_t least = max_u64(bytes, MIN_CAPACITY);
    size_t capacity = bit(log2_up(max_u64(least, min_u64(bsi_os_memory_ceiling(), MAX_CAPACITY))));
    for (; count < MAX_REGIONS && capacity >= least; capacity /= 2) {
        if (start_region(&bsi_regions[count], capacity)) {
            RELEASE_STORE(bsi_region_count, count + 1);
            return &bsi_regions[count];
        }
    }
    return NULL;
}
