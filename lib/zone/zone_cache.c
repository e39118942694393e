/* Object caches: pools like those of the size classes, whose objects are constructed. */
#include "zone/zone_state.h"

/* The fewest pages that waste no more than an eighth. */
static size_t slab_bytes_for(size_t stride, size_t page_size)
{
    size_t bytes = (stride + page_size - 1) & (0 - page_size);
    while (bytes % stride > bytes / 8)
        bytes += page_size;
    return bytes;
}

bs_zone_cache *bs_zone_cache_create(bs_zone *zone, size_t size, size_t alignment,
                                    bool (*construct)(void *object, void *context),
                                    void (*destruct)(void *object, void *context), void *context)
{
    size_t page_size = zone->geometry.page_size;
    if (size == 0 || size > SIZE_MAX / 2 || (alignment & (alignment - 1)) || alignment > page_size)
        return NULL;
    size_t stride = (size_t)align_up(size, max_u64(alignment, QUANTUM));
    bs_zone_cache *cache = NULL;
    zone_lock(zone);
    for (size_t index = 0; !cache && index < zone->geometry.max_caches; index++)
        cache = zone->caches[index].zone ? NULL : &zone->caches[index];
    if (cache) {
        cache->zone = zone;
        cache->slab_bytes = slab_bytes_for(stride, page_size);
        cache->construct = construct;
        cache->destruct = destruct;
        cache->context = context;
        bsi_zone_pool_init(&cache->pool, stride, cache->slab_bytes / stride);
    }
    zone_unlock(zone);
    return cache;
}

/* How many of the slab's objects, from the first on, could be constructed. */
static size_t construct_slab(bs_zone_cache *cache, const struct slab *slab)
{
    size_t slots = cache->pool.slabs.slots;
    if (!cache->construct)
        return slots;
    size_t done = 0;
    cache->busy_slabs++;
    zone_unlock(cache->zone);
    while (done < slots && cache->construct((void *)slab_address(slab, done), cache->context))
        done++;
    zone_lock(cache->zone);
    cache->busy_slabs--;
    return done;
}

/* Whether the cache has a partial slab afterwards. Another thread may have brought one. */
static bool grow_cache(bs_zone_cache *cache)
{
    bs_zone *zone = cache->zone;
    struct slab *slab = bsi_zone_make_slab(zone, &cache->pool, cache->slab_bytes);
    size_t constructed = slab ? construct_slab(cache, slab) : 0;
    if (slab && constructed == cache->pool.slabs.slots)
        slab_move(slab, &cache->pool.slabs.partial);
    else if (slab)
        bsi_zone_drop_slab(zone, slab, constructed);
    bool has_slot = bsi_zone_has_slot(zone, &cache->pool);
    zone->failures += !slab && !has_slot;
    return has_slot;
}

void *bs_zone_cache_alloc(bs_zone_cache *cache)
{
    bs_zone *zone = cache->zone;
    zone_lock(zone);
    bool has_slot = bsi_zone_has_slot(zone, &cache->pool) || grow_cache(cache);
    void *object = has_slot ? take_slot(zone, &cache->pool) : NULL;
    zone_unlock(zone);
    return object;
}

bs_status bs_zone_cache_free(bs_zone_cache *cache, void *object)
{
    return bsi_zone_free(cache->zone, object, cache);
}

size_t bs_zone_cache_shrink(bs_zone_cache *cache)
{
    zone_lock(cache->zone);
    size_t bytes = bsi_zone_shrink(cache->zone, &cache->pool) * cache->slab_bytes;
    zone_unlock(cache->zone);
    return bytes;
}

/*
 * The empty slabs first leave the cache's list, all at once. An allocation that is short of memory
 * could otherwise start on one of them while the lock is dropped, and outlast the cache.
 */
static void empty_out(bs_zone_cache *cache)
{
    struct slab_link leaving;
    slab_link_clear(&leaving);
    while (!slab_list_is_empty(&cache->pool.empty)) {
        slab_move(slab_list_first(&cache->pool.empty), &leaving);
        cache->zone->empty_slabs--;
        cache->busy_slabs++;
    }
    while (!slab_list_is_empty(&leaving)) {
        cache->busy_slabs--;
        bsi_zone_drop_slab(cache->zone, slab_list_first(&leaving), cache->pool.slabs.slots);
    }
}

bs_status bs_zone_cache_destroy(bs_zone_cache *cache)
{
    if (!cache)
        return BS_OK;
    bs_zone *zone = cache->zone;
    zone_lock(zone);
    bool in_use = cache->busy_slabs || !slab_list_is_empty(&cache->pool.slabs.partial) ||
                  !slab_list_is_empty(&cache->pool.slabs.full);
    if (!in_use) {
        empty_out(cache);
        cache->zone = NULL;
    }
    zone_unlock(zone);
    return in_use ? BS_IN_USE : BS_OK;
}
