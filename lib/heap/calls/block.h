/* From any pointer at all to the live block that it starts, or to what is wrong with it. */
#ifndef BSI_BLOCK_H
#define BSI_BLOCK_H

#include "heap/base/fault.h"
#include "heap/slabs/slabs.h"

/* The page of a slab that `pointer` is in, or NULL. */
BSI_INLINE struct slab *slab_around(const void *pointer)
{
    struct page *page;
    if (BSI_UNLIKELY(!find_page(pointer, &page)) || ACQUIRE_LOAD(page->kind) == PAGE_NONE)
        page = bsi_page_of(pointer);
    return page && ACQUIRE_LOAD(page->kind) == PAGE_LENT ? (struct slab *)page : NULL;
}

/* In these two, `cache` is where the block should be from, or NULL for malloc. */

BSI_INLINE bs_status identify_slot(const void *pointer, const struct slab *slab,
                                   const bs_cache *cache, _Atomic uint8_t **state)
{
    const struct slab_class *class = slab->class;
    uint64_t slot;
    if (!slot_at(slab->page.start, class->reciprocal, pointer, &slot) ||
        slot >= head_of(slab)->slots)
        return BS_INTERIOR;
    *state = &slab->states[slot];
    if (RELAXED_LOAD(**state) < SLOT_LIVE)
        return BS_ALREADY_FREE;
    return (cache ? class == &cache->class : !is_cache(class)) ? BS_OK : BS_WRONG_CACHE;
}

static inline bs_status identify(const void *pointer, const bs_cache *cache, size_t *usable)
{
    const struct slab *slab = slab_around(pointer);
    _Atomic uint8_t *state;
    if (slab) {
        *usable = slab->stride;
        return identify_slot(pointer, slab, cache, &state);
    }
    bs_status status = bsi_large_measure(pointer, usable);
    return status == BS_OK && cache ? BS_WRONG_CACHE : status;
}

#endif
