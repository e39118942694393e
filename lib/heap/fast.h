/* A small malloc and its free: no lock, no atomic read-modify-write, and no touch of the block. */
#ifndef BSI_FAST_H
#define BSI_FAST_H

#include "heap/region.h"
#include "heap/thread.h"

/* Whatever the fast paths turn away. `cache` is NULL for malloc's blocks. */
void *bsi_malloc_slow(size_t size);
void bsi_free_slow(void *block, struct bs_cache *cache);

BSI_INLINE void *heap_malloc(size_t size)
{
    if (BSI_LIKELY(size <= TABLED_MAX)) {
        struct bin *bin = bsi_self->by_size[(size + GRANULE - 1) / GRANULE];
        if (!bin_is_empty(bin))
            return bin_pop(bin);
    }
    return bsi_malloc_slow(size);
}

/*
 * Whether `block` is on a slot's boundary, in the first page of a slab that answers to `key`.
 * The first comparison turns away NULL and all foreign pointers.
 */
BSI_INLINE bool find_own_slot(const void *block, const void *key, struct page **slab,
                              uint64_t *slot)
{
    const struct region *region = &bsi_regions[0];
    size_t described = ACQUIRE_LOAD(region->described);
    size_t offset = offset_in(region, block);
    if (BSI_UNLIKELY(offset >= described))
        return false;
    *slab = &region->descriptors[offset >> PAGE_SHIFT];
    return BSI_LIKELY(RELAXED_LOAD((*slab)->key) == key) &&
           BSI_LIKELY(slot_at(*slab, (uintptr_t)block % PAGE_BYTES, slot));
}

BSI_INLINE void free_with_key(void *block, const void *key, struct bs_cache *cache)
{
    struct page *slab;
    uint64_t slot;
    if (find_own_slot(block, key, &slab, &slot) && unmark_live(slab, slot))
        bin_push(slab->bin, block, slab, slot);
    else
        bsi_free_slow(block, cache);
}

BSI_INLINE void heap_free(void *block)
{
    free_with_key(block, bsi_self, NULL);
}

#endif
