#include "arena/policies/slab/index.h"

#include "os/os.h"

static size_t entries_for(const struct tier *tier, size_t extent)
{
    return (extent >> tier->shift) + 1;
}

size_t bsi_slab_index_bytes(const struct slab_index *index, size_t extent)
{
    uint64_t entries = 0;
    for (unsigned tier = 0; tier < index->tier_count; tier++)
        entries += entries_for(&index->tiers[tier], extent);
    return (size_t)min_u64(entries * sizeof(struct slab *), PTRDIFF_MAX);
}

bool bsi_slab_index_start(struct slab_index *index, size_t memory_size, size_t smallest)
{
    for (unsigned shift = lowest_bit(smallest); shift <= highest_bit(memory_size);
         shift += ORDERS_PER_TIER)
        index->tiers[index->tier_count++].shift = shift;
    index->mapped_bytes = bsi_slab_index_bytes(index, memory_size);
    struct slab **entries =
        index->mapped_bytes < PTRDIFF_MAX ? bsi_os_map_sparse(index->mapped_bytes) : NULL;
    for (unsigned tier = 0; entries && tier < index->tier_count; tier++) {
        index->tiers[tier].slabs = entries;
        entries += entries_for(&index->tiers[tier], memory_size);
    }
    return entries != NULL;
}

void bsi_slab_index_stop(const struct slab_index *index)
{
    if (index->tiers[0].slabs)
        bsi_os_unmap(index->tiers[0].slabs, index->mapped_bytes);
}

void bsi_slab_index_set(const struct slab_index *index, size_t start, size_t size,
                        struct slab *slab)
{
    BSI_ASSERT(is_power_of_two(size) && start % size == 0 && size >> index->tiers[0].shift > 0);
    const struct tier *tier =
        &index->tiers[(lowest_bit(size) - index->tiers[0].shift) / ORDERS_PER_TIER];
    struct slab **entries = &tier->slabs[start >> tier->shift];
    for (size_t entry = size >> tier->shift; entry-- > 0;) {
        BSI_ASSERT(!entries[entry] != !slab);
        entries[entry] = slab;
    }
}
