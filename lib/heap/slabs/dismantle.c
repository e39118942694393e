/* Taking an object cache's slabs out of use. They go on a chain, to be destructed with no lock. */
#include "heap/slabs/thread.h"

size_t bsi_cache_take_empty(bs_cache *cache, struct slab **chain)
{
    struct bin *own = cache_bin_of(bsi_self, cache->class.id);
    size_t bytes = own ? bsi_stack_empty(bsi_self, own) : 0;
    if (!has_callbacks(&cache->class))
        return bytes; /* its slabs go as they empty */
    FOR_EACH_SHARD (shard) {
        const struct slab_lists *lists = lists_of(&cache->class, shard);
        lock_shard(shard);
        for (struct slab *slab = bsi_lists_after(lists, NULL), *next; slab; slab = next) {
            next = bsi_lists_after(lists, slab);
            if (slab->in_use == 0)
                bsi_lists_remove(slab, chain);
        }
        unlock_shard(shard);
    }
    return bytes;
}

bool bsi_cache_remove(bs_cache *cache, struct slab **chain)
{
    struct class_stats stats;
    bsi_class_count(cache->class.id, &stats);
    if (stats.live)
        return false;
    bsi_lock(&bsi_upkeep_lock);
    bsi_lock(&bsi_registry_lock);
    FOR_EACH_SHARD (shard) {
        lock_shard(shard);
        bsi_threads_drop_bins(shard, cache);
        for (struct slab *slab; (slab = bsi_lists_after(lists_of(&cache->class, shard), NULL));)
            bsi_lists_remove(slab, chain);
        unlock_shard(shard);
    }
    bsi_class_remove(cache);
    bsi_unlock(&bsi_registry_lock);
    bsi_unlock(&bsi_upkeep_lock);
    return true;
}

size_t bsi_cache_destruct(const bs_cache *cache, struct slab *chain)
{
    for (const struct slab *slab = chain; slab; slab = slab->next) {
        for (size_t slot = 0; slot < cache->class.slots; slot++) {
            if (RELAXED_LOAD(slab->states[slot]) == SLOT_FREE)
                continue;
            RELAXED_STORE(slab->states[slot], SLOT_FREE);
            if (cache->destruct)
                cache->destruct(slab->page.start + slot * cache->class.stride, cache->context);
        }
    }
    return bsi_slabs_destroy(chain);
}
