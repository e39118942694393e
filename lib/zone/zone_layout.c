/* Choosing a zone's geometry, and laying its tables out. zone_state.h has the picture. */
#include "core/buddy_buckets.h"
#include "zone/zone_state.h"

enum {
    SMALLEST_PAGE = 256,
    USUAL_PAGE = 4096,
    LARGEST_PAGE = 65536,
    BYTES_PER_CACHE = 65536,
    MOST_CACHES = 1 << 20
};

static size_t clamp(size_t value, size_t least, size_t most)
{
    return value < least ? least : value > most ? most : value;
}

static size_t round_up(size_t value, size_t multiple)
{
    return (value + multiple - 1) & (0 - multiple);
}

/* A class is as large as it can be with its number of slots in a page: the one after `stride`. */
static size_t next_stride(size_t page_size, size_t stride)
{
    return page_size / (page_size / (stride + QUANTUM)) / QUANTUM * QUANTUM;
}

/*
 * Each class leaves about half a page unused, and each page has a descriptor. A page near the
 * square root of the memory balances the two, and a small zone can afford only a few classes.
 */
bool bsi_zone_plan(struct geometry *geometry, size_t size, const bs_zone_config *config)
{
    unsigned order = high_order(2 * clamp(size, 1, 1 << 30) - 1);
    size_t page_size = config->page_size;
    if (page_size == 0)
        page_size = clamp((size_t)4 << order / 2, SMALLEST_PAGE, USUAL_PAGE);
    if (page_size < SMALLEST_PAGE || page_size > LARGEST_PAGE || (page_size & (page_size - 1)) ||
        config->max_caches > MOST_CACHES || !config->lock != !config->unlock ||
        (config->flags & ~(size_t)(BS_ZONE_BOUNDED | BS_ZONE_ZEROED)))
        return false;
    geometry->page_size = page_size;
    geometry->largest_class = clamp((size_t)1 << order >> 10, grain_size(geometry), page_size / 2);
    geometry->max_caches =
        config->max_caches ? config->max_caches : clamp(size / BYTES_PER_CACHE, 4, 256);
    geometry->flags = config->flags;
    geometry->class_count = 0;
    for (size_t stride = 0; stride < geometry->largest_class; geometry->class_count++)
        stride = next_stride(page_size, stride);
    return true;
}

static size_t classes_offset(const struct geometry *geometry)
{
    return round_up(sizeof(bs_zone) + geometry->largest_class / QUANTUM, sizeof(uint64_t));
}

static size_t zone_struct_size(const struct geometry *geometry)
{
    return classes_offset(geometry) + geometry->class_count * sizeof(struct pool) +
           geometry->max_caches * sizeof(bs_zone_cache);
}

/* The pages that `size` bytes can touch. */
static size_t most_pages(const struct geometry *geometry, size_t size)
{
    return size / geometry->page_size + 2;
}

/* The long way, through bs_buddy_init, would add a tenth to the code of a small program. */
static size_t plan_buddy(const struct geometry *geometry, uintptr_t start, size_t size,
                         bs_buddy *header)
{
    unsigned shift = low_order(grain_size(geometry));
    memset(header, 0, sizeof *header);
    header->version = IMAGE_WITH_HOLES; /* the memory may end at the top of the address space */
    header->base = start;
    header->max_size = size;
    header->unit_shift = shift;
    header->first = start >> shift;
    header->capacity = size >> shift;
    header->end = (start >> shift) + (size >> shift);
    return bsi_buddy_plan(header);
}

/* The buddy, the map and the descriptors, with room to align the first and the last. */
static size_t region_table_size(const struct geometry *geometry, uintptr_t start, size_t size)
{
    bs_buddy header;
    return plan_buddy(geometry, start, size, &header) + 2 * sizeof(uint64_t) +
           most_pages(geometry, size) * (sizeof(struct slab *) + descriptor_size(geometry));
}

size_t bsi_zone_table_size(const struct geometry *geometry, uintptr_t start, size_t size)
{
    return zone_struct_size(geometry) + region_table_size(geometry, start, size);
}

static void start_region(bs_zone *zone, struct region *region, uintptr_t table, uintptr_t start,
                         size_t size)
{
    const struct geometry *geometry = &zone->geometry;
    bs_buddy header;
    size_t buddy_size = plan_buddy(geometry, start, size, &header);
    size_t map_size =
        round_up(most_pages(geometry, size) * sizeof(struct slab *), sizeof(uint64_t));
    region->buddy = (bs_buddy *)round_up(table, sizeof(uint64_t));
    if (!(geometry->flags & BS_ZONE_ZEROED))
        memset(region->buddy, 0, buddy_size + map_size);
    bsi_buddy_start(region->buddy, &header);
    bsi_buddy_release(region->buddy, first_unit(&header), end_unit(&header));
    region->map.slabs = (struct slab **)((uintptr_t)region->buddy + buddy_size);
    region->map.shift = low_order(geometry->page_size);
    region->slabs = (char *)region->map.slabs + map_size;
    region->origin = start & (0 - geometry->page_size);
    region->start = start;
    region->size = size;
    region->next = NULL;
}

void bsi_zone_pool_init(struct pool *pool, size_t stride, size_t slots)
{
    bsi_slab_cache_init(&pool->slabs, stride, slots);
    slab_link_clear(&pool->empty);
}

bs_zone *bsi_zone_start(void *table, const struct geometry *geometry, uintptr_t start, size_t size)
{
    bs_zone *zone = memset(table, 0, zone_struct_size(geometry));
    memcpy(&zone->geometry, geometry, sizeof *geometry);
    zone->classes = (struct pool *)(void *)((char *)table + classes_offset(geometry));
    zone->caches = (bs_zone_cache *)&zone->classes[geometry->class_count];
    for (size_t index = 0, covered = 0; index < geometry->class_count; index++) {
        size_t stride = next_stride(geometry->page_size, covered);
        bsi_zone_pool_init(&zone->classes[index], stride, geometry->page_size / stride);
        for (; covered < stride; covered += QUANTUM)
            zone->class_of[covered / QUANTUM] = (uint8_t)index;
    }
    start_region(zone, &zone->region, (uintptr_t)&zone->caches[geometry->max_caches], start, size);
    zone->total_bytes = zone->free_bytes = size;
    return zone;
}

/* Where a region's table and its blocks go. */
struct parts {
    uintptr_t table;
    uintptr_t start;
    size_t size; /* whole grains */
};

/*
 * Shares memory out between the blocks and their table, which starts with `header` bytes. The
 * more table, the fewer blocks it has to describe, so the boundary is found by bisection.
 */
static bool divide(const struct geometry *geometry, uintptr_t memory, size_t size, size_t header,
                   struct parts *parts)
{
    size_t grain = grain_size(geometry);
    if (size < 2 * grain)
        return false;
    uintptr_t end = (memory + size) & (0 - grain);
    parts->table = round_up(memory, sizeof(uint64_t));
    parts->size = 0;
    size_t room = end - parts->table;
    for (size_t step = SIZE_MAX / 2 + 1; step >= grain; step /= 2) {
        size_t blocks = parts->size + step;
        if (blocks < room &&
            header + region_table_size(geometry, end - blocks, blocks) <= room - blocks)
            parts->size = blocks;
    }
    parts->start = end - parts->size;
    return parts->size > 0;
}

static bool is_addressable(const void *memory, size_t size)
{
    return memory && size <= 0 - (uintptr_t)memory;
}

bs_zone *bs_zone_init(void *memory, size_t size, const bs_zone_config *config)
{
    static const bs_zone_config defaults = {NULL, NULL, NULL, 0, 0, 0};
    struct geometry geometry;
    struct parts parts;
    config = config ? config : &defaults;
    if (!is_addressable(memory, size) || !bsi_zone_plan(&geometry, size, config) ||
        !divide(&geometry, (uintptr_t)memory, size, zone_struct_size(&geometry), &parts))
        return NULL;
    bs_zone *zone = bsi_zone_start((void *)parts.table, &geometry, parts.start, parts.size);
    zone->region.given = (uintptr_t)memory;
    zone->region.given_size = size;
    zone->lock = config->lock;
    zone->unlock = config->unlock;
    zone->context = config->context;
    return zone;
}

static bs_status add_region(bs_zone *zone, uintptr_t memory, size_t size)
{
    struct region *last = &zone->region;
    for (;; last = last->next) {
        if (memory - last->given < last->given_size || last->given - memory < size)
            return BS_IN_USE;
        if (!last->next)
            break;
    }
    struct parts parts;
    if (!divide(&zone->geometry, memory, size, sizeof *last, &parts))
        return BS_TRUNCATED;
    struct region *region = (struct region *)parts.table;
    start_region(zone, region, (uintptr_t)(region + 1), parts.start, parts.size);
    region->given = memory;
    region->given_size = size;
    last->next = region;
    zone->total_bytes += parts.size;
    zone->free_bytes += parts.size;
    return BS_OK;
}

bs_status bs_zone_add(bs_zone *zone, void *memory, size_t size)
{
    if (!is_addressable(memory, size))
        return BS_BAD_ARGUMENT;
    zone_lock(zone);
    bs_status status = add_region(zone, (uintptr_t)memory, size);
    zone_unlock(zone);
    return status;
}
