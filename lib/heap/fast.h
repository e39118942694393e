/* A small malloc and its free: no lock, no atomic read-modify-write, and no touch of the block. */
#ifndef BSI_FAST_H
#define BSI_FAST_H

#include "heap/region.h"
#include "heap/thread.h"

/* Whatever the fast paths turn away. `cache` is NULL for malloc's blocks. */
void *bsi_malloc_slow(size_t size);
void *bsi_aligned_malloc(size_t alignment, size_t size);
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

/* `page` answered to the caller's key. False if `block` is not one of its live slots. */
BSI_INLINE bool free_own(void *block, struct page *page)
{
    uint64_t slot;
    return BSI_LIKELY(slot_at(page, block, &slot)) &&
           bin_push(page, (struct free_slot){block, &page->marks[slot]});
}

BSI_INLINE void heap_free(void *block)
{
    struct page *page;
    if (BSI_UNLIKELY(!find_page(block, &page) || RELAXED_LOAD(page->key) != bsi_self ||
                     !free_own(block, page)))
        bsi_free_slow(block, NULL);
}

#endif
