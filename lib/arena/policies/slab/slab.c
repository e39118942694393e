/*
 * Slab: a cache per exact size. With header H and N objects per slab, a slab is one buddy
 * request for N * (size + H) bytes:
 *
 *     | H | H object 0 | H object 1 | ... | H object N-1 | unused |
 *
 * The slabs are the core's, with offsets for addresses. A hash table finds a size's cache, which
 * lives for as long as it has a slab. The next slab to use is always first on the partial list.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "arena/policies/chunks.h"
#include "arena/policies/slab/by_address.h"
#include "arena/policies/slab/index.h"

enum {
    RECENT_BITS = 7
};

struct cache {
    struct slab_cache slabs;
    size_t size; /* of its objects */
    size_t slab_count;
    struct slab_heap by_address;
};

/* What follows each slab's bitmap, in the same calloc'd block. */
struct note {
    size_t search_from; /* no slot below this is free */
    struct heap_node node;
};

struct slabs {
    struct chunks chunks;
    struct map cache_by_size;
    struct cache *recent[1 << RECENT_BITS]; /* the last cache used of each hash, or NULL */
    struct slab_index index;
    size_t quick_limit; /* the offsets that the short cut may free: all, or none */
    size_t note_offset;
    size_t slab_count;
    uint64_t most_slabs;
    uint64_t most_caches;
};

static const bs_arena_config *config_of(const struct slabs *slabs)
{
    return &slabs->chunks.arena.config;
}

static bool is_by_address(const struct slabs *slabs)
{
    return config_of(slabs)->order == BS_ORDER_ADDRESS;
}

static struct cache *cache_of(const struct slab *slab)
{
    return (struct cache *)slab->cache;
}

static struct note *note_of(const struct slabs *slabs, const struct slab *slab)
{
    return (struct note *)((uintptr_t)slab + slabs->note_offset);
}

static uint64_t start_of(const struct slabs *slabs, const struct slab *slab)
{
    return slab->first - 2 * config_of(slabs)->header_size;
}

static struct cache **recent_for(struct slabs *slabs, uint64_t size)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    return &slabs->recent[(uint32_t)size * golden_ratio >> (32 - RECENT_BITS)];
}

/* The chunk that a slab of this stride takes, or 0 if that is more than the region. */
static uint64_t slab_size_for(const struct slabs *slabs, uint64_t stride)
{
    const bs_arena_config *config = config_of(slabs);
    if (config->objects_per_slab > config->memory_size / stride)
        return 0;
    return chunk_size_for(&slabs->chunks, config->header_size + config->objects_per_slab * stride);
}

static bs_arena_block slab_block(const struct slabs *slabs, const struct slab *slab)
{
    bs_arena_block block =
        plain_block(BS_BLOCK_SLAB, start_of(slabs, slab), slab_size_for(slabs, slab->cache->stride),
                    config_of(slabs)->header_size);
    block.slots = slab->cache->slots;
    block.stride = slab->cache->stride;
    return block;
}

static bs_arena_block slot_block(const struct slabs *slabs, const struct slab *slab, size_t slot)
{
    uint64_t header_size = config_of(slabs)->header_size;
    return plain_block(slots_is_live(slab->live, slot) ? BS_BLOCK_LIVE_SLOT : BS_BLOCK_FREE_SLOT,
                       slab_address(slab, slot) - header_size, slab->cache->stride, header_size);
}

/* Tells the address order that a slab has joined or left the partial list. */
static void reorder(const struct slabs *slabs, struct slab *slab, bool joined)
{
    if (!is_by_address(slabs))
        return;
    struct cache *cache = cache_of(slab);
    if (joined)
        bsi_slab_heap_add(&cache->by_address, &note_of(slabs, slab)->node);
    else
        bsi_slab_heap_remove(&cache->by_address, &note_of(slabs, slab)->node);
    if (cache->by_address.count) {
        uintptr_t lowest = cache->by_address.nodes[0]->address;
        slab_move(slab_index_get(&slabs->index, lowest), &cache->slabs.partial);
    }
}

static struct cache *make_cache(struct slabs *slabs, uint64_t size)
{
    const bs_arena_config *config = config_of(slabs);
    struct cache *cache =
        bsi_map_reserve(&slabs->cache_by_size, 1) ? calloc(1, sizeof *cache) : NULL;
    if (cache) {
        cache->size = (size_t)size;
        bsi_slab_cache_init(&cache->slabs, (size_t)(size + config->header_size),
                            (size_t)config->objects_per_slab);
        bsi_map_put(&slabs->cache_by_size, size, (uintptr_t)cache);
    }
    return cache;
}

static void drop_cache_if_empty(struct slabs *slabs, struct cache *cache)
{
    if (cache->slab_count == 0) {
        bsi_map_remove(&slabs->cache_by_size, cache->size);
        *recent_for(slabs, cache->size) = NULL;
        free(cache->by_address.nodes);
        free(cache);
    }
}

/* Bookkeeping for a slab in the chunk at `start`, on its cache's partial list. */
static struct slab *describe_slab(struct slabs *slabs, struct cache *cache, uint64_t start,
                                  uint64_t slab_size)
{
    if (is_by_address(slabs) && !bsi_slab_heap_reserve(&cache->by_address, cache->slab_count + 1))
        return NULL;
    struct slab *slab = calloc(1, slabs->note_offset + sizeof(struct note));
    if (!slab)
        return NULL;
    slab_init(slab, &cache->slabs, (uintptr_t)(start + 2 * config_of(slabs)->header_size));
    note_of(slabs, slab)->node.address = (uintptr_t)start;
    bsi_slab_index_set(&slabs->index, (size_t)start, (size_t)slab_size, slab);
    slab_move(slab, &cache->slabs.partial);
    reorder(slabs, slab, true);
    cache->slab_count++;
    slabs->most_slabs = max_u64(slabs->most_slabs, ++slabs->slab_count);
    slabs->most_caches = max_u64(slabs->most_caches, slabs->cache_by_size.count);
    return slab;
}

/* `cache` is NULL if the size has none yet. */
static struct slab *make_slab(struct slabs *slabs, struct cache *cache, uint64_t size)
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
    struct slab *slab = cache ? describe_slab(slabs, cache, start, slab_size) : NULL;
    if (slab) {
        ANNOUNCE(arena, slab_block(slabs, slab));
        return slab;
    }
    bsi_chunks_give(&slabs->chunks, start);
    if (cache)
        drop_cache_if_empty(slabs, cache);
    return NULL;
}

static void release_slab(struct slabs *slabs, struct slab *slab)
{
    struct cache *cache = cache_of(slab);
    uint64_t start = start_of(slabs, slab);
    EXPLAIN(&slabs->chunks.arena, "the slab at %" PRIu64 " is empty, and returns to the buddy",
            start);
    reorder(slabs, slab, false);
    slab_unlink(slab);
    bsi_slab_index_set(&slabs->index, (size_t)start,
                       (size_t)slab_size_for(slabs, cache->slabs.stride), NULL);
    bsi_chunks_give(&slabs->chunks, start);
    free(slab);
    slabs->slab_count--;
    cache->slab_count--;
    drop_cache_if_empty(slabs, cache);
}

BSI_INLINE size_t take_object(const struct slabs *slabs, struct slab_cache *cache)
{
    struct slab *slab = slab_list_first(&cache->partial);
    struct note *note = note_of(slabs, slab);
    return note->search_from = slab_take(cache, slab, note->search_from);
}

/* Returns whether the slab is now empty. */
BSI_INLINE bool give_object(const struct slabs *slabs, struct slab *slab, size_t slot)
{
    struct note *note = note_of(slabs, slab);
    note->search_from = slot < note->search_from ? slot : note->search_from;
    return slab_give(slab->cache, slab, slot);
}

static uint64_t slab_alloc(bs_arena *arena, uint64_t size)
{
    struct slabs *slabs = (struct slabs *)arena;
    struct cache *cache = (struct cache *)bsi_map_get(&slabs->cache_by_size, size);
    struct slab *slab = cache && !slab_list_is_empty(&cache->slabs.partial)
                            ? slab_list_first(&cache->slabs.partial)
                            : make_slab(slabs, cache, size);
    if (!slab)
        return NO_OFFSET;
    if (!is_by_address(slabs))
        *recent_for(slabs, size) = cache_of(slab);
    size_t slot = take_object(slabs, slab->cache);
    EXPLAIN(arena, "slot %zu is the lowest free one of the %s partial slab, at %" PRIu64, slot,
            is_by_address(slabs) ? "lowest" : "most recent", start_of(slabs, slab));
    if (slab->live_count == slab->cache->slots) {
        reorder(slabs, slab, false);
        EXPLAIN(arena, "the slab at %" PRIu64 " moves to the full list", start_of(slabs, slab));
    }
    ANNOUNCE(arena, slot_block(slabs, slab, slot));
    return slab_address(slab, slot);
}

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

    bool was_full = slab->live_count == slab->cache->slots;
    bool is_empty = give_object(slabs, slab, slot);
    if (was_full)
        reorder(slabs, slab, true);
    EXPLAIN(arena, "slot %zu of the slab at %" PRIu64 " is free", slot, start_of(slabs, slab));
    ANNOUNCE(arena, slot_block(slabs, slab, slot));
    if (is_empty)
        release_slab(slabs, slab);
    else if (was_full)
        EXPLAIN(arena, "the slab at %" PRIu64 " moves back to the partial list",
                start_of(slabs, slab));
    return BS_OK;
}

/* The short cuts serve a slab that exists and stays, in the default order. */

static void *slab_alloc_quickly(bs_arena *arena, size_t size)
{
    struct slabs *slabs = (struct slabs *)arena;
    struct cache *cache = *recent_for(slabs, size);
    if (BSI_UNLIKELY(!cache || cache->size != size || slab_list_is_empty(&cache->slabs.partial)))
        return bsi_arena_alloc(arena, size);
    char *first = (char *)arena->config.region + slab_list_first(&cache->slabs.partial)->first;
    arena->live_blocks++;
    return first + take_object(slabs, &cache->slabs) * cache->slabs.stride;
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
    give_object(slabs, slab, slot);
    return BS_OK;
}

static bs_status slab_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    struct slab *slab;
    size_t slot;
    bs_status status = find_object(slabs, payload, &slab, &slot);
    *usable = slab ? cache_of(slab)->size : 0;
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
        const struct slab *slab = slab_index_get(&slabs->index, (size_t)chunk.address);
        bs_arena_block block = slab ? slab_block(slabs, slab)
                                    : plain_block(BS_BLOCK_FREE, chunk.address, chunk.size, 0);
        visit(context, &block);
        for (size_t slot = 0, seen = 0; slab && seen < slab->live_count; slot++) {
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
    const struct note *note = note_of(slabs, slab);
    bool in_heap = is_by_address(slabs) && slab->live_count < slab->cache->slots;
    return bsi_slab_check(slab) && note->search_from <= slab->live_count &&
           bsi_map_get(&slabs->cache_by_size, cache_of(slab)->size) == (uintptr_t)slab->cache &&
           (!in_heap || bsi_slab_heap_check(&cache_of(slab)->by_address, &note->node));
}

static bool check_lists(const struct slabs *slabs)
{
    size_t unseen = slabs->slab_count;
    for (size_t index = 0; index < slabs->cache_by_size.capacity; index++) {
        const struct slab_cache *cache = (void *)slabs->cache_by_size.entries[index].value;
        if (cache &&
            (!bsi_slab_check_list(cache, &cache->partial, 1, cache->slots - 1, &unseen) ||
             !bsi_slab_check_list(cache, &cache->full, cache->slots, cache->slots, &unseen)))
            return false;
    }
    return unseen == 0;
}

static bool slab_check(const bs_arena *arena)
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

static uint64_t slab_metadata_bytes(const bs_arena *arena)
{
    const struct slabs *slabs = (const struct slabs *)arena;
    size_t each = slabs->note_offset + sizeof(struct note) +
                  (is_by_address(slabs) ? sizeof(struct heap_node *) : 0);
    return bsi_chunks_metadata_bytes(arena) +
           bsi_slab_index_bytes(&slabs->index, (size_t)arena->high_water) +
           slabs->cache_by_size.capacity * sizeof(struct map_entry) + slabs->most_slabs * each +
           slabs->most_caches * sizeof(struct cache);
}

static bool slab_start(bs_arena *arena)
{
    struct slabs *slabs = (struct slabs *)arena;
    const bs_arena_config *config = &arena->config;
    if (!bsi_chunks_start(arena))
        return false;
    slabs->note_offset =
        slab_struct_size((size_t)min_u64(config->objects_per_slab, config->memory_size));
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

static void slab_stop(bs_arena *arena)
{
    struct slabs *slabs = (struct slabs *)arena;
    for (size_t index = 0; index < slabs->cache_by_size.capacity; index++) {
        struct cache *cache = (struct cache *)slabs->cache_by_size.entries[index].value;
        if (!cache)
            continue;
        free_list(&cache->slabs.partial);
        free_list(&cache->slabs.full);
        free(cache->by_address.nodes);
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
    .start = slab_start,
    .stop = slab_stop,
    .alloc = slab_alloc,
    .free = slab_free,
    .measure = slab_measure,
    .resize = slab_resize,
    .walk = slab_walk,
    .check = slab_check,
    .metadata_bytes = slab_metadata_bytes,
    .alloc_quickly = slab_alloc_quickly,
    .free_quickly = slab_free_quickly,
};
