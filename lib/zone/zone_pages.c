/* Taking memory from the regions' buddies, for slabs and large blocks, and giving it back. */
#include "core/buddy_search.h"
#include "zone/zone_state.h"

enum {
    /* A request below a 64th of the largest free block is not worth a search. */
    ROOMY_ORDERS = 6
};

static bool take_from(const bs_zone *zone, bs_buddy *buddy, size_t size, size_t alignment,
                      uint64_t *address)
{
    size_t grain_shift = (size_t)buddy->unit_shift;
    unit_t units = ((size - 1) >> grain_shift) + 1;
    unit_t aligned_units = ((alignment - 1) >> grain_shift) + 1;
    unit_t need = larger(units, aligned_units);
    if (units == aligned_units ? orders_holding(buddy, need)
                               : need <= free_orders(buddy) >> ROOMY_ORDERS)
        return bsi_buddy_slide(buddy, units, aligned_units, address) == BS_OK;
    bool bounded = zone->geometry.flags & BS_ZONE_BOUNDED;
    return bsi_buddy_pack(buddy, units, aligned_units, bounded, address) == BS_OK;
}

/* Gives back all empty slabs. False if there were none. */
static bool reclaim(bs_zone *zone)
{
    if (zone->empty_slabs == 0)
        return false;
    for (size_t index = 0; index < zone->geometry.max_caches; index++)
        if (zone->caches[index].zone)
            bsi_zone_shrink(zone, &zone->caches[index].pool);
    for (size_t index = 0; index < zone->geometry.class_count; index++)
        bsi_zone_shrink(zone, &zone->classes[index]);
    return true;
}

uintptr_t bsi_zone_take(bs_zone *zone, size_t size, size_t alignment)
{
    do {
        for (const struct region *region = &zone->region; region; region = region->next) {
            uint64_t address;
            if (take_from(zone, region->buddy, size, alignment, &address)) {
                zone->free_bytes -= whole_grains(zone, size);
                return (uintptr_t)address;
            }
        }
    } while (size <= zone->total_bytes && reclaim(zone));
    return 0;
}

size_t bsi_zone_give(bs_zone *zone, const struct region *region, uintptr_t address)
{
    unit_t unit = address >> region->buddy->unit_shift;
    unit_t end = untag_block(region->buddy, unit);
    size_t size = (end - unit) << region->buddy->unit_shift;
    bsi_buddy_release(region->buddy, unit, end);
    region->buddy->live_blocks--;
    zone->free_bytes += size;
    return size;
}

struct slab *bsi_zone_make_slab(bs_zone *zone, struct pool *pool, size_t bytes)
{
    uintptr_t start = bsi_zone_take(zone, bytes, zone->geometry.page_size);
    if (!start)
        return NULL;
    const struct region *region = region_at(zone, start);
    size_t offset = start - region->origin;
    size_t size = descriptor_size(&zone->geometry);
    struct slab *slab = memset(region->slabs + (offset >> region->map.shift) * size, 0, size);
    slab_init(slab, &pool->slabs, start);
    slab_map_set(&region->map, offset, bytes, slab);
    return slab;
}

void bsi_zone_drop_slab(bs_zone *zone, struct slab *slab, size_t constructed)
{
    bs_zone_cache *cache = owner_of(zone, slab->cache);
    slab_unlink(slab);
    if (cache && cache->destruct) {
        slab_link_clear(&slab->link);
        cache->busy_slabs++;
        zone_unlock(zone);
        while (constructed-- > 0)
            cache->destruct((void *)slab_address(slab, constructed), cache->context);
        zone_lock(zone);
        cache->busy_slabs--;
    }
    const struct region *region = region_at(zone, slab->first);
    size_t bytes = bsi_zone_give(zone, region, slab->first);
    slab_map_set(&region->map, slab->first - region->origin, bytes, NULL);
}

bool bsi_zone_has_slot(bs_zone *zone, struct pool *pool)
{
    if (!slab_list_is_empty(&pool->slabs.partial))
        return true;
    if (slab_list_is_empty(&pool->empty))
        return false;
    slab_move(slab_list_first(&pool->empty), &pool->slabs.partial);
    zone->empty_slabs--;
    return true;
}

size_t bsi_zone_shrink(bs_zone *zone, struct pool *pool)
{
    size_t count = 0;
    for (; !slab_list_is_empty(&pool->empty); count++) {
        zone->empty_slabs--;
        bsi_zone_drop_slab(zone, slab_list_first(&pool->empty), pool->slabs.slots);
    }
    return count;
}

/*
 * A cache keeps all its empty slabs, for the sake of their constructed objects. A class keeps one
 * while there is room, so that a block that comes and goes does not make a slab each time.
 */
bs_status bsi_zone_retire(bs_zone *zone, struct slab *slab)
{
    struct pool *pool = (struct pool *)slab->cache;
    if ((slab_list_is_empty(&pool->empty) && !is_scarce(zone)) || owner_of(zone, slab->cache)) {
        slab_move(slab, &pool->empty);
        zone->empty_slabs++;
    } else {
        bsi_zone_drop_slab(zone, slab, 0);
    }
    return BS_OK;
}
