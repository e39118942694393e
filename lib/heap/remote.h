/* Frees of a slot that the fast path turned away. */
#ifndef BSI_REMOTE_H
#define BSI_REMOTE_H

#include "heap/slab.h"

/* The remote bit is read first; remote.c says why. */
static inline bool slot_is_live(const struct page *slab, uint64_t slot)
{
    return !(ACQUIRE_LOAD(slab->remote[slot / 64]) & bit(slot)) &&
           (RELAXED_LOAD(slab->live[slot / 64]) & bit(slot));
}

/* Frees a slot that was just seen live, whoever owns it. False if a racing free came first. */
bool bsi_slot_free(struct page *slab, uint64_t slot, void *block);

#endif
