/*
 * A bin's stack of free slots. Freed slots go on top, so the next block is the one most likely
 * to be in the processor's cache. Only the bin's own thread calls these.
 */
#ifndef BSI_BIN_H
#define BSI_BIN_H

#include "heap/slab.h"

/* Allocates with the stack empty. NULL if there is no memory, or a constructor fails. */
void *bsi_bin_refill(struct bin *bin);

/* Takes back a slot of `slab` that has no room on the stack. */
void bsi_bin_overflow(struct bin *bin, struct page *slab);

/* Empties the stack and lets go of the current slab, so that the bin pins no memory. */
void bsi_bin_flush(struct bin *bin);

BSI_INLINE bool bin_is_empty(const struct bin *bin)
{
    return BSI_UNLIKELY(bin->top == bin->bottom);
}

BSI_INLINE void *bin_pop(struct bin *bin)
{
    const struct free_slot *entry = --bin->top;
    mark_live(*entry);
    return entry->block;
}

/* Frees a slot of a slab that the calling thread owns. False if it was not live. */
BSI_INLINE bool bin_push(void *block, struct page *slab, uint64_t slot)
{
    struct free_slot entry = slot_entry(block, slab, slot);
    if (!unmark_live(entry))
        return false;
    struct bin *bin = slab->bin;
    if (BSI_UNLIKELY(bin->top == bin->limit))
        bsi_bin_overflow(bin, slab);
    else
        *bin->top++ = entry;
    return true;
}

#endif
