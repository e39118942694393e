/* Which list each slab is on, and slots going out and coming back. */
#ifndef BSI_LISTS_H
#define BSI_LISTS_H

#include "heap/slabs/shard.h"
#include "heap/slabs/slab.h"

/* Counts the periods of ageing, and wraps. */
BSI_SHARED _Atomic uint8_t bsi_period;

/* Slots on their way to a stack. */
struct batch {
    struct free_slot *end; /* entries go downwards from here */
    size_t most;
    size_t count;
    bool first_is_zero;
};

/*
 * Returns stacked slots to their slabs, and reorders `slots`. Slabs that this empties go on a
 * chain, to be destroyed with no lock held. It takes the locks itself.
 */
void bsi_slots_give_all(struct free_slot *slots, size_t count, struct slab **emptied);

/* The rest need the shard's lock. */

/* Returns those of the slots that are this shard's, and leaves the count of others at the front. */
size_t bsi_slots_give(unsigned shard, struct free_slot *slots, size_t count, struct slab **emptied);

/* Returns them all, destroys the slabs that this empties, and says how many bytes those were. */
size_t bsi_slots_give_and_unlock(unsigned shard, struct free_slot *slots, size_t count);

/* Fills a batch, as far as it can, with slots that are ready for use. */
void bsi_lists_take(struct slab_class *class, unsigned shard, struct batch *batch);

/* For a class with callbacks: a slot to construct, and the undoing of that. */
bool bsi_lists_take_unbuilt(struct slab_class *class, unsigned shard, struct free_slot *slot);
void bsi_lists_unbuild(struct slab *slab, _Atomic uint8_t *state);

/* Lets other shards refill from these lists, if they have free slots, or else stops that. */
void bsi_lists_offer(struct slab_class *class, unsigned shard);

void bsi_lists_add(struct slab *slab);
void bsi_lists_move(struct slab *slab, enum slab_list list);
/* After a purge, for which it was away. */
void bsi_lists_bring_back(struct slab *slab, size_t purged, struct slab **emptied);
/* For a trim: any slab with slots that were freed since its last purge counts as thin. */
void bsi_lists_call_all_thin(const struct slab_lists *lists);
/* Puts the slab on a chain. */
void bsi_lists_remove(struct slab *slab, struct slab **chain);

/* Steps through the slabs of all the lists, from NULL to NULL. */
struct slab *bsi_lists_after(const struct slab_lists *lists, const struct slab *slab);

#endif
