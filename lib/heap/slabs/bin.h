/*
 * A bin's stack of free slots. Freed slots go on top, so the next block is the one most likely
 * to be in the processor's cache. Only the bin's own thread calls these.
 */
#ifndef BSI_BIN_H
#define BSI_BIN_H

#include "heap/slabs/slab.h"

/* Allocates with the stack empty. False if there is no memory; NULL if a constructor fails. */
bool bsi_bin_refill(struct bin *bin, void **block);

/* Takes back a slot, of the slab that `page` is in, that has no room on the stack. */
void bsi_bin_overflow(struct page *page);

/* Empties the stack and lets go of the current slab, so that the bin pins no memory. */
void bsi_bin_flush(struct bin *bin);

BSI_INLINE bool bin_is_empty(const struct bin *bin)
{
    return BSI_UNLIKELY(bin->top == bin->bottom);
}

BSI_INLINE void *bin_pop(struct bin *bin)
{
    struct free_slot slot = *--bin->top;
    RELAXED_STORE(*slot.mark, 1);
    return slot.block;
}

/* Frees a slot in a page of the calling thread's own. False if it was not live. */
BSI_INLINE bool bin_push(struct page *page, struct free_slot slot)
{
    if (BSI_UNLIKELY(!RELAXED_LOAD(*slot.mark)))
        return false;
    RELAXED_STORE(*slot.mark, 0);
    struct bin *bin = page->bin;
    if (BSI_UNLIKELY(bin->top == bin->limit))
        bsi_bin_overflow(page);
    else
        *bin->top++ = slot;
    return true;
}

#endif
