/*
 * Slab: a cache for each exact size. With header H and N objects per slab, a slab is one buddy
 * request for N * (size + H) bytes:
 *
 *     | H | H object 0 | H object 1 | ... | H object N-1 | unused |
 *
 * A request takes the lowest free slot of its cache's first partial slab, and makes a slab only if
 * there is none. A slab that empties returns to the buddy at once, and a cache goes with its last
 * slab. cache.h has the bitmaps and the lists. Start reading at slab_alloc and slab_free.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "arena/policies/slab/state.h"

/* Caches */

static struct slab_cache *find_cache(const struct slabs *slabs, uint64_t size)
{
    return (struct slab_cache *)bsi_map_get(&slabs->cache_by_size, size);
}

static struct slab_cache **recent_for(struct slabs *slabs, uint64_t size)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    return &slabs->recent[(uint32_t)size * golden_ratio >> (32 - RECENT_BITS)];
}

static struct slab_cache *make_cache(struct slabs *slabs, uint64_t size)
{
    const bs_arena_config *config = config_of(slabs);
    struct slab_cache *cache =
        bsi_map_reserve(&slabs->cache_by_size, 1) ? calloc(1, sizeof *cache) : NULL;
    if (cache) {
        cache_init(cache, (size_t)size, (size_t)(size + config->header_size),
                   (size_t)config->objects_per_slab);
        bsi_map_put(&slabs->cache_by_size, size, (uintptr_t)cache);
    }
    return cache;
}

static void drop_cache_if_empty(struct slabs *slabs, struct slab_cache *cache)
{
    if (cache->slab_count > 0)
        return;
    BSI_ASSERT(!cache_has_partial(cache) && cache->by_address.count == 0);
    bsi_map_remove(&slabs->cache_by_size, cache->size);
    *recent_for(slabs, cache->size) = NULL;
    free(cache->by_address.entries);
    free(cache);
}

/* In the address order, the lowest partial slab is kept first as slabs join and leave the list. */

static void put_lowest_first(const struct slabs *slabs, struct slab_cache *cache)
{
    if (cache->by_address.count > 0)
        slab_move(slab_index_get(&slabs->index, queue_lowest(&cache->by_address)), &cache->partial);
}

static void joined_partial(const struct slabs *slabs, struct slab *slab)
{
    if (is_by_address(slabs)) {
        bsi_queue_add(&slab->cache->by_address, &slab->entry);
        put_lowest_first(slabs, slab->cache);
    }
}

static void left_partial(const struct slabs *slabs, struct slab *slab)
{
    if (is_by_address(slabs)) {
        bsi_queue_remove(&slab->cache->by_address, &slab->entry);
        put_lowest_first(slabs, slab->cache);
    }
}

/* Slabs */

/* Makes the record of a slab in the chunk at `start`, on its cache's partial list. */
static struct slab *record_slab(struct slabs *slabs, struct slab_cache *cache, uint64_t start,
                                uint64_t slab_size)
{
    BSI_ASSERT(!cache_has_partial(cache) && !slab_index_get(&slabs->index, (size_t)start));
    if (is_by_address(slabs) && !bsi_queue_reserve(&cache->by_address, cache->slab_count + 1))
        return NULL;
    struct slab *slab = calloc(1, slabs->record_bytes);
    if (!slab)
        return NULL;
    slab->cache = cache;
    slab->entry.address = (uintptr_t)start;
    slab->first = (uintptr_t)(start + 2 * config_of(slabs)->header_size);
    bsi_slab_index_set(&slabs->index, (size_t)start, (size_t)slab_size, slab);
    slab_link_clear(&slab->link);
    slab_move(slab, &cache->partial);
    joined_partial(slabs, slab);
    cache->slab_count++;
    slabs->most_slabs = max_u64(slabs->most_slabs, ++slabs->slab_count);
    slabs->most_caches = max_u64(slabs->most_caches, slabs->cache_by_size.count);
    return slab;
}

/* Takes a chunk from the buddy for a new slab. `cache` is NULL if the size has none yet. */
static struct slab *make_slab(struct slabs *slabs, struct slab_cache *cache, uint64_t size)
{
    const bs_arena *arena = &slabs->chunks.arena;
    uint64_t stride = size + arena->config.header_size;
    uint64_t slab_size = slab_size_for(slabs, stride);
    EXPLAIN(arena, "size %" PRIu64 " has no partial slab: a new one is %" PRIu64 " x %" PRIu64 "%s",
            size, arena->config.objects_per_slab, stride,
            slab_size ? " bytes and a header" : ", more than the region");
    uint64_t start = slab_size ? bsi_chunks_take(&slabs->chunks, slab_size) : NO_OFFSET;
    if (start == NO_OFFSET)
        return NULL;
    cache = cache ? cache : make_cache(slabs, size);
    struct slab *slab = cache ? record_slab(slabs, cache, start, slab_size) : NULL;
    if (slab) {
        ANNOUNCE(arena, bsi_slab_block(slabs, slab));
        return slab;
    }
    bsi_chunks_give(&slabs->chunks, start);
    if (cache)
        drop_cache_if_empty(slabs, cache);
    return NULL;
}

static void release_slab(struct slabs *slabs, struct slab *slab)
{
    struct slab_cache *cache = slab->cache;
    uint64_t start = slab_start(slab);
    BSI_ASSERT(slots_count_live(slab->live, cache->slots) == 0 && cache->slab_count > 0);
    EXPLAIN(&slabs->chunks.arena, "the slab at %" PRIu64 " is empty, and returns to the buddy",
            start);
    left_partial(slabs, slab);
    slab_unlink(slab);
    bsi_slab_index_set(&slabs->index, (size_t)start, (size_t)slab_size_for(slabs, cache->stride),
                       NULL);
    bsi_chunks_give(&slabs->chunks, start);
    free(slab);
    slabs->slab_count--;
    cache->slab_count--;
    drop_cache_if_empty(slabs, cache);
}

/* Objects */

static uint64_t slab_alloc(bs_arena *arena, uint64_t size)
{
    struct slabs *slabs = (struct slabs *)arena;
    struct slab_cache *cache = find_cache(slabs, size);
    struct slab *slab =
        cache && cache_has_partial(cache) ? cache_next_slab(cache) : make_slab(slabs, cache, size);
    if (!slab)
        return NO_OFFSET;
    if (!is_by_address(slabs))
        *recent_for(slabs, size) = slab->cache;

    size_t slot = cache_take_slot(slab->cache);
    EXPLAIN(arena, "slot %zu is the lowest free one of the %s partial slab, at %" PRIu64, slot,
            is_by_address(slabs) ? "lowest" : "most recent", slab_start(slab));
    if (slab_is_full(slab)) {
        left_partial(slabs, slab);
        EXPLAIN(arena, "the slab at %" PRIu64 " moves to the full list", slab_start(slab));
    }
    ANNOUNCE(arena, bsi_slab_slot_block(slabs, slab, slot));
    return slab_object(slab, slot);
}

/* Says whether `payload` is a live object, and if not, what is wrong with it. */
static bs_status find_object(const struct slabs *slabs, uint64_t payload, struct slab **slab,
                             size_t *slot)
{
    if (!(*slab = slab_index_get(&slabs->index, (size_t)payload)))
        return bsi_chunks_diagnose(&slabs->chunks, payload);
    *slot = slab_slot_at(*slab, (uintptr_t)payload);
    if (*slot >= (*slab)->cache->slots)
        return BS_INTERIOR;
    return slots_is_live((*slab)->live, *slot) ? BS_OK : BS_ALREADY_FREE;
}

static bs_status slab_free(bs_arena *arena, uint64_t payload)
{
    struct slabs *slabs = (struct slabs *)arena;
    struct slab *slab;
    size_t slot = 0;
    bs_status status = find_object(slabs, payload, &slab, &slot);
    if (status != BS_OK || !slab)
        return status;

    bool was_full = slab_is_full(slab);
    slab_free_slot(slab, slot);
    if (was_full)
        joined_partial(slabs, slab);
    EXPLAIN(arena, "slot %zu of the slab at %" PRIu64 " is free", slot, slab_start(slab));
    ANNOUNCE(arena, bsi_slab_slot_block(slabs, slab, slot));
    if (slab->live_count == 0)
        release_slab(slabs, slab);
    else if (was_full)
        EXPLAIN(arena, "the slab at %" PRIu64 " moves back to the partial list", slab_start(slab));
    return BS_OK;
}

static bs_status slab_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    struct slab *slab;
    size_t slot;
    bs_status status = find_object((const struct slabs *)arena, payload, &slab, &slot);
    *usable = slab ? slab->cache->size : 0;
    return status;
}

/* An object cannot outgrow its slot, but it can use less of it. */
static bool slab_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    uint64_t usable;
    return slab_measure(arena, payload, &usable) == BS_OK && size <= usable;
}

/* Short cuts for the common case: a slab that exists and stays, in the default order. */

static void *slab_alloc_quickly(bs_arena *arena, size_t size)
{
    struct slab_cache *cache = *recent_for((struct slabs *)arena, size);
    if (BSI_UNLIKELY(!cache || cache->size != size || !cache_has_partial(cache)))
        return bsi_arena_alloc(arena, size);
    char *first = (char *)arena->config.region + cache_next_slab(cache)->first;
    arena->live_blocks++;
    return first + cache_take_slot(cache) * cache->stride;
}

static bs_status slab_free_quickly(bs_arena *arena, void *block)
{
    struct slabs *slabs = (struct slabs *)arena;
    uintptr_t payload = (uintptr_t)block - (uintptr_t)arena->config.region;
    struct slab *slab;
    if (BSI_UNLIKELY(payload >= slabs->quick_limit ||
                     !(slab = slab_index_get(&slabs->index, payload))))
        return bsi_arena_free(arena, block);
    size_t slot = slab_slot_at(slab, payload);
    if (BSI_UNLIKELY(slot >= slab->cache->slots || !slots_is_live(slab->live, slot) ||
                     slab->live_count == 1))
        return bsi_arena_free(arena, block);
    arena->live_blocks--;
    slab_free_slot(slab, slot);
    return BS_OK;
}

/* The arena's beginning and end */

static bool start_slabs(bs_arena *arena)
{
    struct slabs *slabs = (struct slabs *)arena;
    const bs_arena_config *config = &arena->config;
    if (!bsi_chunks_start(arena))
        return false;
    uint64_t most_slots = min_u64(config->objects_per_slab, config->memory_size);
    slabs->record_bytes = sizeof(struct slab) + (size_t)slots_words(most_slots) * sizeof(uint64_t);
    slabs->quick_limit = is_by_address(slabs) ? 0 : (size_t)config->memory_size;
    uint64_t largest = bit(highest_bit(config->memory_size));
    uint64_t smallest = slab_size_for(slabs, 1 + config->header_size);
    return bsi_slab_index_start(&slabs->index, (size_t)config->memory_size,
                                (size_t)(smallest ? min_u64(smallest, largest) : largest));
}

static void free_list(struct slab_link *list)
{
    for (struct slab_link *link = list->next, *next; link != list; link = next) {
        next = link->next;
        free(link);
    }
}

static void stop_slabs(bs_arena *arena)
{
    struct slabs *slabs = (struct slabs *)arena;
    for (size_t index = 0; index < slabs->cache_by_size.capacity; index++) {
        struct slab_cache *cache = (struct slab_cache *)slabs->cache_by_size.entries[index].value;
        if (!cache)
            continue;
        free_list(&cache->partial);
        free_list(&cache->full);
        free(cache->by_address.entries);
        free(cache);
    }
    bsi_map_clear(&slabs->cache_by_size);
    bsi_slab_index_stop(&slabs->index);
    bsi_chunks_stop(arena);
}

const struct policy bsi_policy_slab = {
    .name = "slab",
    .state_size = sizeof(struct slabs),
    .alignment = 1,
    .start = start_slabs,
    .stop = stop_slabs,
    .alloc = slab_alloc,
    .free = slab_free,
    .measure = slab_measure,
    .resize = slab_resize,
    .walk = bsi_slab_walk,
    .check = bsi_slab_check,
    .metadata_bytes = bsi_slab_metadata_bytes,
    .alloc_quickly = slab_alloc_quickly,
    .free_quickly = slab_free_quickly,
};
