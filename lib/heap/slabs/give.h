/*
 * Giving stacked slots back to their slabs. These calls reorder `slots`. Slabs that they empty go
 * on a chain, to be destroyed with no lock held.
 */
#ifndef BSI_GIVE_H
#define BSI_GIVE_H

#include "heap/slabs/slabs.h"

/* Takes the locks itself. */
void bsi_slots_give_all(struct free_slot *slots, size_t count, struct slab **emptied);

/* These two need the shard's lock. */

/* Gives those that are this shard's, and leaves the count of others at the front. */
size_t bsi_slots_give(unsigned shard, struct free_slot *slots, size_t count, struct slab **emptied);

/* Gives them all, destroys the slabs that this empties, and says how many bytes those were. */
size_t bsi_slots_give_and_unlock(unsigned shard, struct free_slot *slots, size_t count);

#endif
