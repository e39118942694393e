/* From any pointer at all to the live block that it starts, or to what is wrong with it. */
#ifndef BSI_BLOCK_H
#define BSI_BLOCK_H

#include "heap/pages/direct.h"
#include "heap/pages/pages.h"
#include "heap/slabs/remote.h"

struct block {
    enum {
        BLOCK_SLOT,
        BLOCK_LARGE,
        BLOCK_DIRECT
    } kind;
    struct page *page; /* the first of the slab, or of the large block */
    _Atomic uint8_t *mark;
    size_t usable;
};

/* The one reporter of misuse. */
void bsi_fault(bs_status fault, const char *call, const void *address) __attribute__((cold));

/* All but whether the slot is live. `page` is part of a slab. */
BSI_INLINE bool find_slot(const void *pointer, struct page *page, struct block *block)
{
    uint64_t slot;
    bool is_slot = slot_at(page, pointer, &slot) && slot < page->class->slots;
    *block = (struct block){BLOCK_SLOT, head_of(page), is_slot ? &page->marks[slot] : NULL,
                            page->class->stride};
    return is_slot;
}

BSI_INLINE bool is_from(const struct page *page, const struct bs_cache *cache)
{
    return cache ? page->class == cache : !is_cache(page->class);
}

BSI_INLINE bs_status identify_slot(const void *pointer, struct page *page,
                                   const struct bs_cache *cache, struct block *block)
{
    if (!find_slot(pointer, page, block))
        return BS_INTERIOR;
    if (!RELAXED_LOAD(*block->mark))
        return BS_ALREADY_FREE;
    return is_from(page, cache) ? BS_OK : BS_WRONG_CACHE;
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
        struct page *page = page_in(region, pointer);
        enum page_kind kind = ACQUIRE_LOAD(page->kind);
        if (BSI_LIKELY(kind == PAGE_SLAB))
            return identify_slot(pointer, page, cache, block);
        *block = (struct block){BLOCK_LARGE, page, NULL, page->pages * PAGE_BYTES};
        status = kind == PAGE_LARGE && pointer == page->start ? BS_OK
                                                              : bsi_pages_diagnose(region, pointer);
    }
    return status == BS_OK && cache ? BS_WRONG_CACHE : status;
}

#endif
