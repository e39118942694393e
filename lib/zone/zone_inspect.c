/* Looking into a zone: statistics, the walk and the checker. */
#include "zone/zone_state.h"

void bs_zone_get_stats(const bs_zone *zone, bs_zone_stats *stats)
{
    zone_lock(zone);
    stats->page_size = zone->geometry.page_size;
    stats->total_bytes = zone->total_bytes;
    stats->free_bytes = zone->free_bytes;
    stats->used_bytes = zone->used_bytes;
    stats->peak_bytes = zone->peak_bytes;
    stats->failures = zone->failures;
    zone_unlock(zone);
}

/* Describes what lies at `address`. The bytes after a slab's last slot count as free. */
static bool describe(const bs_zone *zone, const struct region *region, uintptr_t address,
                     bs_zone_block *block)
{
    bs_buddy_block found;
    if (bs_buddy_find(region->buddy, address, &found) != BS_OK)
        return false;
    const struct slab *slab = slab_in(region, address);
    block->cache = NULL;
    if (slab) {
        size_t slot = (address - slab->first) / slab->cache->stride;
        bool is_slot = slot < slab->cache->slots;
        found.size = is_slot ? slab->cache->stride : found.size - slot * slab->cache->stride;
        found.address = slab_address(slab, slot);
        found.live = is_slot && slots_is_live(slab->live, slot);
        block->cache = is_slot ? owner_of(zone, slab->cache) : NULL;
    }
    block->address = (void *)(uintptr_t)found.address;
    block->size = (size_t)found.size;
    block->live = found.live;
    return true;
}

bool bs_zone_walk(const bs_zone *zone, bs_zone_block *block)
{
    zone_lock(zone);
    const struct region *region = &zone->region;
    bool found = false;
    if (block->size && (region = region_at(zone, (uintptr_t)block->address))) {
        found = describe(zone, region, (uintptr_t)block->address + block->size, block);
        region = region->next;
    }
    if (!found && region)
        found = describe(zone, region, region->start, block);
    zone_unlock(zone);
    return found;
}

/* What the checker counts up in the regions, to compare with the zone's own figures. */
struct tally {
    size_t total_bytes;
    size_t free_bytes;
    size_t used_bytes;
    size_t slabs;
    size_t empty_slabs; /* those that are busy, too */
};

/* Whether `slabs` is the start of a class or of a cache in use; if so, the size of its slabs. */
static size_t slab_bytes_of(const bs_zone *zone, struct slab_cache *slabs)
{
    uintptr_t in_classes = (uintptr_t)slabs - (uintptr_t)zone->classes;
    uintptr_t in_caches = (uintptr_t)slabs - (uintptr_t)zone->caches;
    if (in_classes < zone->geometry.class_count * sizeof(struct pool))
        return in_classes % sizeof(struct pool) ? 0 : zone->geometry.page_size;
    if (in_caches >= zone->geometry.max_caches * sizeof(bs_zone_cache) ||
        in_caches % sizeof(bs_zone_cache))
        return 0;
    return owner_of(zone, slabs)->zone ? owner_of(zone, slabs)->slab_bytes : 0;
}

static bool check_block(const bs_zone *zone, const struct region *region,
                        const bs_buddy_block *block, struct tally *tally)
{
    size_t size = (size_t)block->size;
    size_t offset = (uintptr_t)block->address - region->origin;
    size_t first_page = offset >> region->map.shift;
    const struct slab *slab = region->map.slabs[first_page];
    for (size_t page = first_page; page <= (offset + size - 1) >> region->map.shift; page++)
        if (region->map.slabs[page] != slab)
            return false;
    tally->total_bytes += size;
    if (!slab) {
        *(block->live ? &tally->used_bytes : &tally->free_bytes) += size;
        return true;
    }
    if ((const char *)slab != region->slabs + first_page * descriptor_size(&zone->geometry) ||
        !block->live || slab->first != block->address || slab_bytes_of(zone, slab->cache) != size ||
        !bsi_slab_check(slab))
        return false;
    tally->used_bytes += slab->live_count * slab->cache->stride;
    tally->slabs++;
    tally->empty_slabs += slab->live_count == 0;
    return true;
}

static bool check_pool(const struct pool *pool, struct tally *tally)
{
    const struct slab_cache *slabs = &pool->slabs;
    return bsi_slab_check_list(slabs, &slabs->partial, 1, slabs->slots - 1, &tally->slabs) &&
           bsi_slab_check_list(slabs, &slabs->full, slabs->slots, slabs->slots, &tally->slabs) &&
           bsi_slab_check_list(slabs, &pool->empty, 0, 0, &tally->slabs);
}

static bool check_zone(const bs_zone *zone)
{
    struct tally tally;
    memset(&tally, 0, sizeof tally);
    for (const struct region *region = &zone->region; region; region = region->next) {
        if (bs_buddy_check(region->buddy) != BS_OK)
            return false;
        bs_buddy_block block;
        for (block.size = 0; bs_buddy_walk(region->buddy, &block);)
            if (!check_block(zone, region, &block, &tally))
                return false;
    }
    size_t busy_slabs = 0;
    for (size_t index = 0; index < zone->geometry.class_count; index++)
        if (!check_pool(&zone->classes[index], &tally))
            return false;
    for (size_t index = 0; index < zone->geometry.max_caches; index++) {
        const bs_zone_cache *cache = &zone->caches[index];
        if (cache->zone && !check_pool(&cache->pool, &tally))
            return false;
        busy_slabs += cache->busy_slabs;
    }
    return tally.slabs == busy_slabs && tally.empty_slabs == zone->empty_slabs + busy_slabs &&
           tally.total_bytes == zone->total_bytes && tally.free_bytes == zone->free_bytes &&
           tally.used_bytes == zone->used_bytes && zone->used_bytes <= zone->peak_bytes;
}

bs_status bs_zone_check(const bs_zone *zone)
{
    zone_lock(zone);
    bool sound = check_zone(zone);
    zone_unlock(zone);
    return sound ? BS_OK : BS_CORRUPT;
}
