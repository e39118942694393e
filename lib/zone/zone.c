/* Allocating, resizing and freeing a zone's blocks. */
#include "core/buddy_state.h"
#include "zone/zone_state.h"

/* The first class from `pool` on, up to `largest`, whose slots are aligned and can be had. */
static struct pool *class_with_slot(bs_zone *zone, struct pool *pool, size_t largest,
                                    size_t alignment)
{
    for (; pool != &zone->classes[zone->geometry.class_count] && pool->slabs.stride <= largest;
         pool++)
        if (!(pool->slabs.stride & (alignment - 1)) && bsi_zone_has_slot(zone, pool))
            return pool;
    return NULL;
}

/*
 * A small block goes, by preference: in a slab of its class; when memory is scarce, in one of a
 * class up to a half or 32 bytes larger, which pools the classes' ups and downs; in a new slab; in
 * grains of its own; in any slot that holds it.
 */
static void *alloc_anywhere(bs_zone *zone, size_t size, size_t alignment)
{
    struct pool *own = &zone->classes[zone->geometry.class_count];
    struct pool *pool;
    if (size <= zone->geometry.largest_class && alignment <= zone->geometry.largest_class) {
        own = &zone->classes[zone->class_of[(size - 1) / QUANTUM]];
        while (own->slabs.stride & (alignment - 1))
            own++;
        size_t stride = own->slabs.stride;
        size_t largest = stride + (is_scarce(zone) ? larger(stride / 2, 2 * QUANTUM) : 0);
        if ((pool = class_with_slot(zone, own, largest, alignment)))
            return take_slot(zone, pool);
        struct slab *slab = bsi_zone_make_slab(zone, own, zone->geometry.page_size);
        if (slab) {
            slab_move(slab, &own->slabs.partial);
            return take_slot(zone, own);
        }
    }
    uintptr_t address = bsi_zone_take(zone, size, alignment);
    if (address) {
        count_use(zone, whole_grains(zone, size));
        return (void *)address;
    }
    if ((pool = class_with_slot(zone, own, SIZE_MAX, alignment)))
        return take_slot(zone, pool);
    zone->failures++;
    return NULL;
}

BSI_NOINLINE void *bs_zone_aligned_alloc(bs_zone *zone, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment))
        return NULL;
    zone_lock(zone);
    void *block = alloc_anywhere(zone, size ? size : 1, alignment);
    zone_unlock(zone);
    return block;
}

BSI_INLINE struct pool *class_for(const bs_zone *zone, size_t size)
{
    if (BSI_UNLIKELY(size - 1 >= zone->geometry.largest_class))
        return NULL;
    struct pool *pool = &zone->classes[zone->class_of[(size - 1) / QUANTUM]];
    return BSI_UNLIKELY(slab_list_is_empty(&pool->slabs.partial)) ? NULL : pool;
}

static BSI_NOINLINE void *alloc_locked(bs_zone *zone, size_t size)
{
    zone_lock(zone);
    struct pool *pool = BSI_FOR_SPEED ? class_for(zone, size) : NULL;
    void *block = pool ? take_slot(zone, pool) : alloc_anywhere(zone, size ? size : 1, QUANTUM);
    zone_unlock(zone);
    return block;
}

void *bs_zone_alloc(bs_zone *zone, size_t size)
{
    struct pool *pool = BSI_FOR_SPEED && BSI_LIKELY(!zone->lock) ? class_for(zone, size) : NULL;
    return pool ? take_slot(zone, pool) : alloc_locked(zone, size);
}

/* `count` times `size`, or SIZE_MAX, which never fits. */
static size_t product(size_t count, size_t size)
{
    size_t half = (size_t)1 << 4 * sizeof(size_t);
    size_t small = count < size ? count : size;
    size_t large = count < size ? size : count;
    if (small >= half || small * (large / half) + small * (large % half) / half >= half)
        return SIZE_MAX;
    return count * size;
}

void *bs_zone_calloc(bs_zone *zone, size_t count, size_t size)
{
    size_t bytes = product(count, size);
    void *block = bs_zone_alloc(zone, bytes);
    return block ? memset(block, 0, bytes) : NULL;
}

void *bs_zone_alloc_pages(bs_zone *zone, size_t count)
{
    size_t page_size = zone->geometry.page_size;
    return bs_zone_aligned_alloc(zone, page_size, product(count ? count : 1, page_size));
}

/* What bs_buddy_find would tell, in a third of the code, as a region has no holes. */
static bs_status measure_grains(const bs_buddy *buddy, uintptr_t address, size_t *size)
{
    unsigned shift = (unsigned)buddy->unit_shift;
    unit_t unit = address >> shift;
    unsigned tag = *tag_of(buddy, unit);
    if (!tag || (tag & TAG_LATER) || unit << shift != address)
        return bsi_buddy_free_order_at(buddy, unit) == NO_ORDER ? BS_INTERIOR : BS_ALREADY_FREE;
    *size = (bsi_buddy_block_end(buddy, unit) - unit) << shift;
    return BS_OK;
}

bs_status bsi_zone_measure(const bs_zone *zone, uintptr_t address, size_t *size,
                           bs_zone_cache **cache)
{
    const struct region *region = region_at(zone, address);
    if (!region)
        return BS_FOREIGN;
    const struct slab *slab = slab_in(region, address);
    if (!slab) {
        *cache = NULL;
        return measure_grains(region->buddy, address, size);
    }
    *size = slab->cache->stride;
    *cache = owner_of(zone, slab->cache);
    size_t slot = (address - slab->first) / *size;
    if (slot >= slab->cache->slots || !slots_is_live(slab->live, slot))
        return BS_ALREADY_FREE;
    return address == slab_address(slab, slot) ? BS_OK : BS_INTERIOR;
}

/* Frees a large block, or says what is wrong. */
static BSI_NOINLINE bs_status free_no_slot(bs_zone *zone, uintptr_t address,
                                           const bs_zone_cache *cache)
{
    size_t size;
    bs_zone_cache *owner;
    bs_status status = bsi_zone_measure(zone, address, &size, &owner);
    if (status != BS_OK)
        return status;
    if (owner != cache)
        return BS_WRONG_CACHE;
    zone->used_bytes -= bsi_zone_give(zone, region_at(zone, address), address);
    return BS_OK;
}

BSI_INLINE bs_status free_block(bs_zone *zone, uintptr_t address, const bs_zone_cache *cache)
{
    const struct region *region = region_at(zone, address);
    struct slab *slab = BSI_LIKELY(region) ? slab_in(region, address) : NULL;
    if (BSI_UNLIKELY(!slab))
        return free_no_slot(zone, address, cache);
    struct slab_cache *slabs = slab->cache;
    size_t slot = slab_slot_at(slab, address);
    if (BSI_UNLIKELY(slot >= slabs->slots || !slots_is_live(slab->live, slot) ||
                     owner_of(zone, slabs) != cache))
        return free_no_slot(zone, address, cache);
    zone->used_bytes -= slabs->stride;
    return BSI_UNLIKELY(slab_give(slabs, slab, slot)) ? bsi_zone_retire(zone, slab) : BS_OK;
}

BSI_NOINLINE bs_status bsi_zone_free(bs_zone *zone, void *block, const bs_zone_cache *cache)
{
    if (!block)
        return BS_OK;
    zone_lock(zone);
    bs_status status = free_block(zone, (uintptr_t)block, cache);
    zone_unlock(zone);
    return status;
}

bs_status bs_zone_free(bs_zone *zone, void *block)
{
    if (BSI_FOR_SPEED && BSI_LIKELY(block && !zone->lock))
        return free_block(zone, (uintptr_t)block, NULL);
    return bsi_zone_free(zone, block, NULL);
}

size_t bs_zone_usable_size(const bs_zone *zone, const void *block)
{
    size_t size;
    bs_zone_cache *cache;
    zone_lock(zone);
    bs_status status = bsi_zone_measure(zone, (uintptr_t)block, &size, &cache);
    zone_unlock(zone);
    return status == BS_OK ? size : 0;
}

bool bsi_zone_resize(bs_zone *zone, uintptr_t address, size_t usable, size_t size)
{
    const struct region *region = region_at(zone, address);
    if (slab_in(region, address))
        return size <= usable;
    if (bs_buddy_resize(region->buddy, address, size) != BS_OK)
        return false;
    size_t growth = whole_grains(zone, size) - usable; /* wraps if it shrank */
    zone->free_bytes -= growth;
    count_use(zone, growth);
    return true;
}

/* The block itself, or a new one for it to move to, or NULL. */
static void *find_room(bs_zone *zone, void *block, size_t usable, size_t size)
{
    if (bsi_zone_resize(zone, (uintptr_t)block, usable, size))
        return block;
    void *moved = alloc_anywhere(zone, size, QUANTUM);
    if (moved || !bsi_zone_resize(zone, (uintptr_t)block, usable, size))
        return moved;
    zone->failures--; /* an empty slab was in the way, and has just been given back */
    return block;
}

void *bs_zone_realloc(bs_zone *zone, void *block, size_t size)
{
    if (!block)
        return bs_zone_alloc(zone, size);
    size_t usable;
    bs_zone_cache *cache;
    zone_lock(zone);
    bool is_live = bsi_zone_measure(zone, (uintptr_t)block, &usable, &cache) == BS_OK && !cache;
    void *result = is_live ? find_room(zone, block, usable, size ? size : 1) : NULL;
    zone_unlock(zone);
    if (result && result != block) {
        memcpy(result, block, usable);
        bs_zone_free(zone, block);
    }
    return result;
}
