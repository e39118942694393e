/* An arena under the slab policy: what slab.c, which changes it, shares with inspect.c. */
#ifndef BSI_SLAB_STATE_H
#define BSI_SLAB_STATE_H

#include "arena/policies/chunks.h"
#include "arena/policies/slab/index.h"

enum {
    RECENT_BITS = 7
};

struct slabs {
    struct chunks chunks; /* the buddy that the slabs come from */
    struct map cache_by_size;
    struct slab_cache *recent[1 << RECENT_BITS]; /* the last cache used of each hash, or NULL */
    struct slab_index index;                     /* from an offset to its slab */
    size_t quick_limit;  /* the offsets that the short cut may free: all, or none */
    size_t record_bytes; /* of a struct slab with its bitmap */
    size_t slab_count;
    uint64_t most_slabs;
    uint64_t most_caches;
};

static inline const bs_arena_config *config_of(const struct slabs *slabs)
{
    return &slabs->chunks.arena.config;
}

static inline bool is_by_address(const struct slabs *slabs)
{
    return config_of(slabs)->order == BS_ORDER_ADDRESS;
}

/* The size of the chunk that a slab of this stride takes, or 0 if that is more than the region. */
static inline uint64_t slab_size_for(const struct slabs *slabs, uint64_t stride)
{
    const bs_arena_config *config = config_of(slabs);
    if (config->objects_per_slab > config->memory_size / stride)
        return 0;
    return chunk_size_for(&slabs->chunks, config->header_size + config->objects_per_slab * stride);
}

/* Where the slab's chunk starts. */
static inline uint64_t slab_start(const struct slab *slab)
{
    return slab->entry.address;
}

/* A slab and a slot, as observers see them. */
bs_arena_block bsi_slab_block(const struct slabs *slabs, const struct slab *slab);
bs_arena_block bsi_slab_slot_block(const struct slabs *slabs, const struct slab *slab, size_t slot);

/* The policy's calls that change nothing. */
void bsi_slab_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context);
bool bsi_slab_check(const bs_arena *arena);
uint64_t bsi_slab_metadata_bytes(const bs_arena *arena);

#endif
