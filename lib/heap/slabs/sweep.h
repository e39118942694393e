/* Finding a slab's slots by their states, a word of 64 at a time. These need the shard's lock. */
#ifndef BSI_SWEEP_H
#define BSI_SWEEP_H

#include "heap/slabs/slab.h"

enum {
    WORD_SLOTS = 64,
    MOST_SLOT_WORDS = PAGE_BYTES / GRANULE / WORD_SLOTS
};

/*
 * Stacks up to `most` slots whose state is `wanted`, from the cursor to the slab's end. Their
 * entries go downwards from `end`, so they come off a stack in address order. Returns how many.
 */
size_t bsi_sweep(struct slab *slab, uint8_t wanted, struct free_slot *end, size_t most);

/* Sets a bit for each free slot, and clears the rest of the last word. */
void bsi_sweep_for_free(const struct slab *slab, uint64_t words[MOST_SLOT_WORDS]);

#endif
