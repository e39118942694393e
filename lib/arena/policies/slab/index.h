/*
 * The way from an offset to its slab, where slabs are aligned powers of two of any size. It is a
 * few arrays, the tiers, each 256 times coarser than the last, so that no slab fills more than
 * 128 entries. They are mapped sparsely, and cost only the pages that are used.
 */
#ifndef BSI_SLAB_INDEX_H
#define BSI_SLAB_INDEX_H

#include "arena/policies/slab/cache.h"

enum {
    ORDERS_PER_TIER = 8,
    MOST_TIERS = 64 / ORDERS_PER_TIER
};

/* An entry for each 2^shift bytes: the slab that covers them, or NULL. */
struct tier {
    struct slab **slabs;
    unsigned shift;
};

struct slab_index {
    struct tier tiers[MOST_TIERS];
    unsigned tier_count;
    size_t mapped_bytes;
};

/* For slabs of at least `smallest` bytes, a power of two, below `memory_size`. */
bool bsi_slab_index_start(struct slab_index *index, size_t memory_size, size_t smallest);

/* Also follows a failed start, or none if the index is all zeros. */
void bsi_slab_index_stop(const struct slab_index *index);

/* NULL for `slab` clears the entries. */
void bsi_slab_index_set(const struct slab_index *index, size_t start, size_t size,
                        struct slab *slab);

BSI_INLINE struct slab *slab_index_get(const struct slab_index *index, size_t offset)
{
    struct slab *slab = index->tiers[0].slabs[offset >> index->tiers[0].shift];
    for (unsigned tier = 1; BSI_UNLIKELY(!slab) && tier < index->tier_count; tier++)
        slab = index->tiers[tier].slabs[offset >> index->tiers[tier].shift];
    return slab;
}

/* The most that the entries for offsets below `extent` can take. */
size_t bsi_slab_index_bytes(const struct slab_index *index, size_t extent);

#endif
