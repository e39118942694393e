/* A small malloc and its free: no lock, no atomic read-modify-write, and no touch of the block. */
#ifndef BSI_FAST_H
#define BSI_FAST_H

#include "heap/pages/region.h"
#include "heap/slabs/thread.h"

/* Whatever the fast paths turn away. `cache` is NULL for malloc's blocks. */
void *bsi_malloc_slow(size_t size);
void *bsi_slot_slow(size_t class_id);
void *bsi_aligned_malloc(size_t alignment, size_t size);
void bsi_free_slow(void *pointer, struct bs_cache *cache);

BSI_INLINE void *heap_malloc(size_t size)
{
    if (BSI_LIKELY(size <= TABLED_MAX)) {
        struct bin *bin = bsi_self->by_size[(size + GRANULE - 1) / GRANULE];
        if (!bin_is_empty(bin))
            return bin_pop(bin);
    }
    return bsi_malloc_slow(size);
}

BSI_INLINE void *slot_of_class(size_t class_id)
{
    struct bin *bin = bin_of(bsi_self, class_id);
    return bin && !bin_is_empty(bin) ? bin_pop(bin) : bsi_slot_slow(class_id);
}

/* Whether `block` starts a slot, live or not, in a slab of the first region that has this key. */
BSI_INLINE bool find_own_slot(const void *block, const void *key, struct page **page,
                              uint64_t *slot)
{
    return BSI_LIKELY(find_page(block, page) && RELAXED_LOAD((*page)->key) == key &&
                      slot_at(*page, block, slot));
}

BSI_INLINE bool free_own(void *block, const void *key)
{
    struct page *page;
    uint64_t slot;
    return find_own_slot(block, key, &page, &slot) &&
           bin_push(page, (struct free_slot){block, &page->marks[slot]});
}

BSI_INLINE void heap_free(void *block)
{
    if (BSI_UNLIKELY(!free_own(block, bsi_self)))
        bsi_free_slow(block, NULL);
}

#endif
