/*
 * Slab: a cache per exact size. With header H and N objects per slab, a slab is one buddy
 * request for N * (size + H) bytes:
 *
 *     | H | H object 0 | H object 1 | ... | H object N-1 | unused |
 *
 * A hash table finds a size's cache. The buddy finds the chunk around a pointer, and a second
 * table that chunk's slab. A cache lives for as long as it has a slab.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "arena/policies/chunks.h"
#include "arena/policies/slab_lists.h"
#include "core/slots.h"

struct cache {
    uint64_t size;
    struct slab_lists lists;
};

struct slab {
    struct listed_slab listed;
    struct cache *cache;
    uint64_t start;
    uint64_t live_count;
    uint64_t search_from; /* no slot below this is free */
    uint64_t live[];
};

struct slabs {
    struct chunks chunks;
    struct map cache_by_size;
    struct map slab_by_start;
    uint64_t joins; /* how often a slab has joined a partial list */
    uint64_t most_slabs;
    uint64_t most_caches;
};

static const bs_arena_config *config_of(const struct slabs *slabs)
{
    return &slabs->chunks.arena.config;
}

static uint64_t slab_struct_size(const struct slabs *slabs)
{
    return sizeof(struct slab) + slots_words(config_of(slabs)->objects_per_slab) * sizeof(uint64_t);
}

static bs_arena_block slab_block(const struct slabs *slabs, const struct slab *slab)
{
    const bs_arena_config *config = config_of(slabs);
    uint64_t size = bs_buddy_block_size(slabs->chunks.buddy, slab->start);
    bs_arena_block block = plain_block(BS_BLOCK_SLAB, slab->start, size, config->header_size);
    block.slots = config->objects_per_slab;
    block.stride = slab->cache->size + config->header_size;
    return block;
}

static bs_arena_block slot_block(const struct slabs *slabs, const struct slab *slab, uint64_t slot)
{
    uint64_t header_size = config_of(slabs)->header_size;
    uint64_t stride = slab->cache->size + header_size;
    return plain_block(slots_is_live(slab->live, slot) ? BS_BLOCK_LIVE_SLOT : BS_BLOCK_FREE_SLOT,
                       slab->start + header_size + slot * stride, stride, header_size);
}

static void join_partial(struct slabs *slabs, struct slab *slab)
{
    bool by_address = config_of(slabs)->order == BS_ORDER_ADDRESS;
    bsi_lists_to_partial(&slab->cache->lists, &slab->listed,
                         by_address ? slab->start : ~slabs->joins++);
}

static struct cache *make_cache(struct slabs *slabs, uint64_t size)
{
    struct cache *cache =
        bsi_map_reserve(&slabs->cache_by_size, 1) ? calloc(1, sizeof *cache) : NULL;
    if (cache) {
        cache->size = size;
        bsi_map_put(&slabs->cache_by_size, size, (uintptr_t)cache);
    }
    return cache;
}

static void drop_cache_if_empty(struct slabs *slabs, struct cache *cache)
{
    if (cache->lists.count == 0) {
        bsi_map_remove(&slabs->cache_by_size, cache->size);
        free(cache->lists.slabs);
        free(cache);
    }
}

/* Bookkeeping for a slab in the chunk at `start`, on its cache's partial list. */
static struct slab *describe_slab(struct slabs *slabs, struct cache *cache, uint64_t start)
{
    struct slab *slab = calloc(1, (size_t)slab_struct_size(slabs));
    if (!slab || !bsi_map_reserve(&slabs->slab_by_start, 1) ||
        !bsi_lists_add(&cache->lists, &slab->listed)) {
        free(slab);
        return NULL;
    }
    slab->cache = cache;
    slab->start = start;
    bsi_map_put(&slabs->slab_by_start, start, (uintptr_t)slab);
    join_partial(slabs, slab);
    slabs->most_slabs = max_u64(slabs->most_slabs, slabs->slab_by_start.count);
    slabs->most_caches = max_u64(slabs->most_caches, slabs->cache_by_size.count);
    return slab;
}

static struct slab *make_slab(struct slabs *slabs, struct cache *cache)
{
    const bs_arena *arena = &slabs->chunks.arena;
    const bs_arena_config *config = &arena->config;
    uint64_t stride = cache->size + config->header_size;
    EXPLAIN(arena, "size %" PRIu64 " has no partial slab: a new one is %" PRIu64 " x %" PRIu64 "%s",
            cache->size, config->objects_per_slab, stride,
            config->objects_per_slab > config->memory_size / stride ? ", more than the region"
                                                                    : " bytes and a header");
    if (config->objects_per_slab > config->memory_size / stride)
        return NULL;
    uint64_t bytes = config->header_size + config->objects_per_slab * stride;
    uint64_t start = bsi_chunks_take(&slabs->chunks, chunk_size_for(&slabs->chunks, bytes));
    if (start == NO_OFFSET)
        return NULL;
    struct slab *slab = describe_slab(slabs, cache, start);
    if (slab)
        ANNOUNCE(arena, slab_block(slabs, slab));
    else
        bsi_chunks_give(&slabs->chunks, start);
    return slab;
}

static void release_slab(struct slabs *slabs, struct slab *slab)
{
    EXPLAIN(&slabs->chunks.arena, "the slab at %" PRIu64 " is empty, and returns to the buddy",
            slab->start);
    bsi_chunks_give(&slabs->chunks, slab->start);
    bsi_map_remove(&slabs->slab_by_start, slab->start);
    bsi_lists_remove(&slab->cache->lists, &slab->listed);
    drop_cache_if_empty(slabs, slab->cache);
    free(slab);
}

static uint64_t slab_alloc(bs_arena *arena, uint64_t size)
{
    struct slabs *slabs = (struct slabs *)arena;
    struct cache *cache = (struct cache *)bsi_map_get(&slabs->cache_by_size, size);
    if (!cache && !(cache = make_cache(slabs, size)))
        return NO_OFFSET;
    struct slab *slab =
        cache->lists.partial ? (struct slab *)cache->lists.slabs[0] : make_slab(slabs, cache);
    if (!slab) {
        drop_cache_if_empty(slabs, cache);
        return NO_OFFSET;
    }

    uint64_t slot = slots_take_lowest(slab->live, slab->search_from);
    slab->search_from = slot + 1;
    EXPLAIN(arena, "slot %" PRIu64 " is the lowest free one of the %s partial slab, at %" PRIu64,
            slot, arena->config.order == BS_ORDER_ADDRESS ? "lowest" : "most recent", slab->start);
    if (++slab->live_count == arena->config.objects_per_slab) {
        bsi_lists_to_full(&cache->lists, &slab->listed);
        EXPLAIN(arena, "the slab at %" PRIu64 " moves to the full list", slab->start);
    }
    ANNOUNCE(arena, slot_block(slabs, slab, slot));
    return slot_block(slabs, slab, slot).payload;
}

static struct slab *slab_at(const struct slabs *slabs, uint64_t start)
{
    return (struct slab *)bsi_map_get(&slabs->slab_by_start, start);
}

static bs_status find_object(const struct slabs *slabs, uint64_t payload, struct slab **slab,
                             uint64_t *slot)
{
    const bs_arena_config *config = config_of(slabs);
    bs_buddy_block chunk;
    if (bs_buddy_find(slabs->chunks.buddy, payload, &chunk) != BS_OK)
        return BS_FOREIGN;
    if (!chunk.live)
        return BS_ALREADY_FREE;
    *slab = slab_at(slabs, chunk.address);
    uint64_t offset = payload - chunk.address - config->header_size;
    uint64_t stride = (*slab)->cache->size + config->header_size;
    *slot = offset / stride;
    if (*slot >= config->objects_per_slab || offset % stride != config->header_size)
        return BS_INTERIOR;
    return slots_is_live((*slab)->live, *slot) ? BS_OK : BS_ALREADY_FREE;
}

static bs_status slab_free(bs_arena *arena, uint64_t payload)
{
    struct slabs *slabs = (struct slabs *)arena;
    struct slab *slab;
    uint64_t slot;
    bs_status status = find_object(slabs, payload, &slab, &slot);
    if (status != BS_OK)
        return status;

    slots_release(slab->live, slot);
    slab->search_from = min_u64(slab->search_from, slot);
    EXPLAIN(arena, "slot %" PRIu64 " of the slab at %" PRIu64 " is free", slot, slab->start);
    ANNOUNCE(arena, slot_block(slabs, slab, slot));
    if (--slab->live_count == 0) {
        release_slab(slabs, slab);
    } else if (slab->live_count + 1 == arena->config.objects_per_slab) {
        join_partial(slabs, slab);
        EXPLAIN(arena, "the slab at %" PRIu64 " moves back to the partial list", slab->start);
    }
    return BS_OK;
}

static bs_status slab_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    struct slab *slab;
    uint64_t slot;
    bs_status status = find_object((const struct slabs *)arena, payload, &slab, &slot);
    if (status == BS_OK)
        *usable = slab->cache->size;
    return status;
}

/* An object cannot outgrow its slot, but it can use less of it. */
static bool slab_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    uint64_t usable;
    return slab_measure(arena, payload, &usable) == BS_OK && size <= usable;
}

static void slab_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    for (bs_buddy_block chunk = {0}; bs_buddy_walk(slabs->chunks.buddy, &chunk);) {
        const struct slab *slab = slab_at(slabs, chunk.address);
        bs_arena_block block = slab ? slab_block(slabs, slab)
                                    : plain_block(BS_BLOCK_FREE, chunk.address, chunk.size, 0);
        visit(context, &block);
        for (uint64_t slot = 0, seen = 0; slab && seen < slab->live_count; slot++) {
            block = slot_block(slabs, slab, slot);
            if (block.kind == BS_BLOCK_LIVE_SLOT) {
                visit(context, &block);
                seen++;
            }
        }
    }
}

static bool check_slab(const struct slabs *slabs, const struct slab *slab)
{
    uint64_t slots = config_of(slabs)->objects_per_slab;
    return slab->live_count > 0 && slab->live_count == slots_count_live(slab->live, slots) &&
           slab->search_from <= slab->live_count &&
           bsi_map_get(&slabs->cache_by_size, slab->cache->size) == (uintptr_t)slab->cache &&
           bsi_lists_check(&slab->cache->lists, &slab->listed, slab->live_count == slots);
}

static bool slab_check(const bs_arena *arena)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    if (bs_buddy_check(slabs->chunks.buddy) != BS_OK)
        return false;
    uint64_t slab_count = 0;
    uint64_t live_count = 0;
    for (bs_buddy_block chunk = {0}; bs_buddy_walk(slabs->chunks.buddy, &chunk);) {
        if (!chunk.live)
            continue;
        const struct slab *slab = slab_at(slabs, chunk.address);
        if (!slab || !check_slab(slabs, slab))
            return false;
        slab_count++;
        live_count += slab->live_count;
    }
    return slab_count == slabs->slab_by_start.count && live_count == arena->live_blocks;
}

static uint64_t slab_metadata_bytes(const bs_arena *arena)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    uint64_t entries = slabs->cache_by_size.capacity + slabs->slab_by_start.capacity;
    return bsi_chunks_metadata_bytes(arena) + entries * sizeof(struct map_entry) +
           slabs->most_slabs * (slab_struct_size(slabs) + sizeof(struct listed_slab *)) +
           slabs->most_caches * sizeof(struct cache);
}

static void slab_stop(bs_arena *arena)
{
    struct slabs *slabs = (struct slabs *)arena;
    for (size_t index = 0; index < slabs->cache_by_size.capacity; index++) {
        struct cache *cache = (struct cache *)slabs->cache_by_size.entries[index].value;
        if (!cache)
            continue;
        for (size_t position = 0; position < cache->lists.count; position++)
            free(cache->lists.slabs[position]);
        free(cache->lists.slabs);
        free(cache);
    }
    bsi_map_clear(&slabs->cache_by_size);
    bsi_map_clear(&slabs->slab_by_start);
    bsi_chunks_stop(arena);
}

const struct policy bsi_policy_slab = {
    .name = "slab",
    .state_size = sizeof(struct slabs),
    .alignment = 1,
    .start = bsi_chunks_start,
    .stop = slab_stop,
    .alloc = slab_alloc,
    .free = slab_free,
    .measure = slab_measure,
    .resize = slab_resize,
    .walk = slab_walk,
    .check = slab_check,
    .metadata_bytes = slab_metadata_bytes,
};
