/* From any pointer at all to the live block that it starts, or to what is wrong with it. */
#ifndef BSI_BLOCK_H
#define BSI_BLOCK_H

#include "heap/direct.h"
#include "heap/pages.h"
#include "heap/remote.h"

struct block {
    enum {
        BLOCK_SLOT,
        BLOCK_LARGE,
        BLOCK_DIRECT
    } kind;
    struct page *page; /* the slab, or the large block's first page */
    uint64_t slot;
    size_t usable;
};

/* The one reporter of misuse. */
void bsi_fault(bs_status fault, const char *call, const void *address) __attribute__((cold));

/* Stays inside the array, even if a bad free finds the tail changing under it. */
BSI_INLINE struct page *head_of(const struct region *region, struct page *tail)
{
    return (struct page *)max_u64((uintptr_t)tail - tail->pages * sizeof *tail,
                                  (uintptr_t)region->descriptors);
}

BSI_INLINE bs_status identify_slot(const void *pointer, struct page *slab,
                                   const struct bs_cache *cache, struct block *block)
{
    const struct bs_cache *class = slab->class;
    *block = (struct block){.kind = BLOCK_SLOT, .page = slab, .usable = class->stride};
    if (!slot_at(slab, (uint32_t)((uintptr_t)pointer - (uintptr_t)slab->start), &block->slot) ||
        block->slot >= class->slots)
        return BS_INTERIOR;
    if (!slot_is_live(slab, block->slot))
        return BS_ALREADY_FREE;
    return (is_cache(class) ? class : NULL) == cache ? BS_OK : BS_WRONG_CACHE;
}

/* `cache` is where the block should be from, or NULL for malloc. Changes nothing. */
BSI_INLINE bs_status identify(const void *pointer, const struct bs_cache *cache,
                              struct block *block)
{
    struct region *region = region_of(pointer);
    bs_status status;
    if (BSI_UNLIKELY(!region)) {
        size_t usable;
        status = bsi_direct_measure(pointer, &usable);
        *block = (struct block){.kind = BLOCK_DIRECT, .usable = usable};
    } else {
        struct page *page = &region->descriptors[offset_in(region, pointer) >> PAGE_SHIFT];
        enum page_kind kind = ACQUIRE_LOAD(page->kind);
        if (kind == PAGE_SLAB_TAIL) {
            page = head_of(region, page);
            kind = ACQUIRE_LOAD(page->kind);
        }
        if (BSI_LIKELY(kind == PAGE_SLAB))
            return identify_slot(pointer, page, cache, block);
        *block = (struct block){BLOCK_LARGE, page, 0, page->pages * PAGE_BYTES};
        status = kind == PAGE_LARGE && pointer == page->start ? BS_OK
                                                              : bsi_pages_diagnose(region, pointer);
    }
    return status == BS_OK && cache ? BS_WRONG_CACHE : status;
}

#endif
