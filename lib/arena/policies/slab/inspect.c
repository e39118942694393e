/* Looking into the slab policy: its blocks, its invariants and the size of its bookkeeping. */
#include "arena/policies/slab/state.h"

bs_arena_block bsi_slab_block(const struct slabs *slabs, const struct slab *slab)
{
    const struct slab_cache *cache = slab->cache;
    bs_arena_block block =
        plain_block(BS_BLOCK_SLAB, slab_start(slab), slab_size_for(slabs, cache->stride),
                    config_of(slabs)->header_size);
    block.slots = cache->slots;
    block.stride = cache->stride;
    return block;
}

bs_arena_block bsi_slab_slot_block(const struct slabs *slabs, const struct slab *slab, size_t slot)
{
    uint64_t header_size = config_of(slabs)->header_size;
    return plain_block(slots_is_live(slab->live, slot) ? BS_BLOCK_LIVE_SLOT : BS_BLOCK_FREE_SLOT,
                       slab_object(slab, slot) - header_size, slab->cache->stride, header_size);
}

void bsi_slab_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    for (bs_buddy_block chunk = {0}; bs_buddy_walk(slabs->chunks.buddy, &chunk);) {
        const struct slab *slab = slab_index_get(&slabs->index, (size_t)chunk.address);
        bs_arena_block block = slab ? bsi_slab_block(slabs, slab)
                                    : plain_block(BS_BLOCK_FREE, chunk.address, chunk.size, 0);
        visit(context, &block);
        for (size_t slot = 0, seen = 0; slab && seen < slab->live_count; slot++) {
            block = bsi_slab_slot_block(slabs, slab, slot);
            if (block.kind == BS_BLOCK_LIVE_SLOT) {
                visit(context, &block);
                seen++;
            }
        }
    }
}

static bool check_slab(const struct slabs *slabs, const struct slab *slab)
{
    const struct slab_cache *cache = slab->cache;
    size_t last = cache->slots - 1;
    bool is_queued = is_by_address(slabs) && !slab_is_full(slab);
    return slab->live_count == slots_count_live(slab->live, cache->slots) &&
           !(slab->live[last / 64] & ~bits_below(last % 64 + 1)) &&
           slab->search_from <= slab->live_count &&
           bsi_map_get(&slabs->cache_by_size, cache->size) == (uintptr_t)cache &&
           (!is_queued || bsi_queue_check(&cache->by_address, &slab->entry));
}

/*
 * Whether a list is a sound ring of the cache's slabs, each of which belongs on it. Counts
 * `*unseen` down for each, and fails rather than go below 0.
 */
static bool check_list(const struct slab_cache *cache, const struct slab_link *list, size_t *unseen)
{
    for (const struct slab_link *link = list; link->next->previous == link; --*unseen) {
        if ((link = link->next) == list)
            return true;
        const struct slab *slab = (const struct slab *)link;
        if (*unseen == 0 || slab->cache != cache || slab->live_count == 0 ||
            slab_is_full(slab) != (list == &cache->full))
            break;
    }
    return false;
}

static bool check_lists(const struct slabs *slabs)
{
    size_t unseen = slabs->slab_count;
    for (size_t index = 0; index < slabs->cache_by_size.capacity; index++) {
        const struct slab_cache *cache = (void *)slabs->cache_by_size.entries[index].value;
        if (cache && (!check_list(cache, &cache->partial, &unseen) ||
                      !check_list(cache, &cache->full, &unseen)))
            return false;
    }
    return unseen == 0;
}

bool bsi_slab_check(const bs_arena *arena)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    if (bs_buddy_check(slabs->chunks.buddy) != BS_OK)
        return false;
    uint64_t slab_count = 0;
    uint64_t live_count = 0;
    for (bs_buddy_block chunk = {0}; bs_buddy_walk(slabs->chunks.buddy, &chunk);) {
        const struct slab *slab = slab_index_get(&slabs->index, (size_t)chunk.address);
        if (chunk.live != (slab != NULL) || (slab && !check_slab(slabs, slab)))
            return false;
        slab_count += chunk.live;
        live_count += slab ? slab->live_count : 0;
    }
    return slab_count == slabs->slab_count && live_count == arena->live_blocks &&
           check_lists(slabs);
}

uint64_t bsi_slab_metadata_bytes(const bs_arena *arena)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    size_t each = slabs->record_bytes + (is_by_address(slabs) ? sizeof(struct queue_entry *) : 0);
    return bsi_chunks_metadata_bytes(arena) +
           bsi_slab_index_bytes(&slabs->index, (size_t)arena->high_water) +
           slabs->cache_by_size.capacity * sizeof(struct map_entry) + slabs->most_slabs * each +
           slabs->most_caches * sizeof(struct slab_cache);
}
