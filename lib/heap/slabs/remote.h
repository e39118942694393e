/* Frees of a slot that the fast path turned away. */
#ifndef BSI_REMOTE_H
#define BSI_REMOTE_H

#include "heap/slabs/slab.h"

/* Frees a slot of `slab`, whoever owns it. False, with nothing done, if it was not live. */
bool bsi_slot_free(struct page *slab, struct free_slot slot);

#endif
