/*
 * A zone's bookkeeping. Each stretch of memory is a region, and starts with its table:
 *
 *     | zone, classes, caches | region | buddy | slab map | a struct slab per page | blocks ...
 *       in the first only
 *
 * The buddy counts in grains. A large block is just a block of the buddy, which knows its size
 * and checks its free. A slab is a block of whole, aligned pages that the map has entries for.
 * As all slabs of the size classes are one page, any that is freed can serve any class.
 *
 * Invariants, which bs_zone_check tests, beside those of the buddy and the slab core:
 *     the map's entries are those of the slabs, each of which is one live block of the buddy
 *     a slab is on a list of its pool <=> it is not busy; on the empty list <=> nothing is live
 *     empty_slabs = the slabs on the empty lists
 *     free_bytes = the buddies' free bytes; used_bytes = the live slots and large blocks
 */
#ifndef BSI_ZONE_STATE_H
#define BSI_ZONE_STATE_H

#include <buddyslab/buddy.h>
#include <buddyslab/zone.h>

#include "core/slab.h"

enum {
    QUANTUM = 16, /* every block's size and address are multiples of it */
    GRAINS_PER_PAGE = 16
};

/* The slabs of a size class, or of an object cache. */
struct pool {
    struct slab_cache slabs;
    struct slab_link empty;
};

struct bs_zone_cache {
    struct pool pool;
    bs_zone *zone; /* NULL while this entry is unused */
    size_t slab_bytes;
    size_t busy_slabs; /* on no list, while their callbacks run without the lock */
    bool (*construct)(void *object, void *context);
    void (*destruct)(void *object, void *context);
    void *context;
};

struct region {
    uintptr_t start; /* of the blocks */
    size_t size;
    uintptr_t origin; /* of the page that holds the start */
    struct slab_map map;
    char *slabs; /* a struct slab for each page, in use if a slab starts there */
    bs_buddy *buddy;
    uintptr_t given; /* the memory that the caller gave */
    size_t given_size;
    struct region *next;
};

/* What follows from the size of the first region, and the configuration. */
struct geometry {
    size_t page_size;
    size_t largest_class;
    size_t class_count;
    size_t max_caches;
    size_t flags;
};

struct bs_zone {
    struct region region; /* the first */
    struct geometry geometry;
    size_t total_bytes;
    size_t free_bytes;
    size_t used_bytes;
    size_t peak_bytes;
    size_t failures;
    size_t empty_slabs;
    void (*lock)(void *context);
    void (*unlock)(void *context);
    void *context;
    struct pool *classes; /* by ascending stride */
    bs_zone_cache *caches;
    uint8_t class_of[]; /* by (size - 1) / QUANTUM */
};

BSI_STEP void zone_lock(const bs_zone *zone)
{
    if (zone->lock)
        zone->lock(zone->context);
}

BSI_STEP void zone_unlock(const bs_zone *zone)
{
    if (zone->lock)
        zone->unlock(zone->context);
}

BSI_INLINE size_t grain_size(const struct geometry *geometry)
{
    return geometry->page_size / GRAINS_PER_PAGE;
}

BSI_INLINE size_t whole_grains(const bs_zone *zone, size_t size)
{
    return ((size - 1) | (grain_size(&zone->geometry) - 1)) + 1;
}

/* The size of each entry of region.slabs. */
BSI_INLINE size_t descriptor_size(const struct geometry *geometry)
{
    return slab_struct_size(geometry->page_size / QUANTUM);
}

BSI_STEP const struct region *region_at(const bs_zone *zone, uintptr_t address)
{
    const struct region *region = &zone->region;
    while (BSI_UNLIKELY(address - region->start >= region->size) && (region = region->next))
        continue;
    return region;
}

BSI_INLINE struct slab *slab_in(const struct region *region, uintptr_t address)
{
    return slab_map_get(&region->map, address - region->origin);
}

/* The object cache that owns these slabs, or NULL if a size class does. */
BSI_INLINE bs_zone_cache *owner_of(const bs_zone *zone, struct slab_cache *slabs)
{
    return (char *)slabs >= (char *)zone->caches ? (bs_zone_cache *)slabs : NULL;
}

BSI_INLINE void count_use(bs_zone *zone, size_t bytes)
{
    zone->used_bytes += bytes;
    if (zone->used_bytes > zone->peak_bytes)
        zone->peak_bytes = zone->used_bytes;
}

/* The pool has a partial slab. */
BSI_STEP void *take_slot(bs_zone *zone, struct pool *pool)
{
    struct slab *slab = slab_list_first(&pool->slabs.partial);
    size_t stride = pool->slabs.stride;
    count_use(zone, stride);
    return (void *)(slab->first + slab_take(&pool->slabs, slab, 0) * stride);
}

/* zone_layout.c */

/* False if the configuration is bad. */
bool bsi_zone_plan(struct geometry *geometry, size_t size, const bs_zone_config *config);

/* The bytes of a zone and its table, for blocks in whole grains from `start` on. */
size_t bsi_zone_table_size(const struct geometry *geometry, uintptr_t start, size_t size);

/* A zone with no lock, whose table lies apart. It touches no block unless asked to copy or zero. */
bs_zone *bsi_zone_start(void *table, const struct geometry *geometry, uintptr_t start, size_t size);

void bsi_zone_pool_init(struct pool *pool, size_t stride, size_t slots);

/*
 * zone_pages.c. The lock is held on entry and on return, but may be dropped between.
 */

/* Whole grains from any region, or 0. `size` is not 0, and `alignment` is a power of two. */
uintptr_t bsi_zone_take(bs_zone *zone, size_t size, size_t alignment);

/* Gives back a live block of the buddy, and returns its size. */
size_t bsi_zone_give(bs_zone *zone, const struct region *region, uintptr_t address);

/* A slab of `bytes`, in the map and on no list; or NULL. */
struct slab *bsi_zone_make_slab(bs_zone *zone, struct pool *pool, size_t bytes);

/* Gives back a slab that is on no list, after destructing its first `constructed` objects. */
void bsi_zone_drop_slab(bs_zone *zone, struct slab *slab, size_t constructed);

/* Whether the pool has a partial slab, once it has made one of an empty one if need be. */
bool bsi_zone_has_slot(bs_zone *zone, struct pool *pool);

/* Gives back the pool's empty slabs, and returns how many. */
size_t bsi_zone_shrink(bs_zone *zone, struct pool *pool);

/* Keeps a partial slab that has become empty, or gives it back. */
bs_status bsi_zone_retire(bs_zone *zone, struct slab *slab);

/* Once half of the memory is taken, room matters more than speed. */
BSI_INLINE bool is_scarce(const bs_zone *zone)
{
    return zone->free_bytes < zone->total_bytes / 2;
}

/* zone.c */

/* Frees an object of `cache`, or with NULL a block. It takes the lock; the next two need it held.
 */
bs_status bsi_zone_free(bs_zone *zone, void *block, const bs_zone_cache *cache);

/* The usable size of the live block at `address` and its cache, or why there is none. */
bs_status bsi_zone_measure(const bs_zone *zone, uintptr_t address, size_t *size,
                           bs_zone_cache **cache);

/* Resizes a live block of `usable` bytes where it is, if it can. `size` is not 0. */
bool bsi_zone_resize(bs_zone *zone, uintptr_t address, size_t usable, size_t size);

#endif
