/* Slabs on their shelves: which list each is on, and slots going out and coming back. */
#ifndef BSI_SHELF_H
#define BSI_SHELF_H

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
void bsi_shelves_give_all(struct free_slot *slots, size_t count, struct slab **emptied);

/* The rest need the shard's lock. */

/* Returns those of the slots that are this shard's, and leaves the count of others at the front. */
size_t bsi_shelves_give(unsigned shard, struct free_slot *slots, size_t count,
                        struct slab **emptied);

/* Returns them all, destroys the slabs that this empties, and says how many bytes those were. */
size_t bsi_shelves_give_and_unlock(unsigned shard, struct free_slot *slots, size_t count);

/* Fills a batch, as far as it can, with slots that are ready for use. */
void bsi_shelf_take(struct slab_class *class, unsigned shard, struct batch *batch);

/* For a class with callbacks: a slot to construct, and the undoing of that. */
bool bsi_shelf_take_unbuilt(struct slab_class *class, unsigned shard, struct free_slot *slot);
void bsi_shelf_unbuild(struct slab *slab, _Atomic uint8_t *mark);

/* Lets other shards refill from the shelf, if it has free slots, or else stops that. */
void bsi_shelf_offer(struct slab_class *class, unsigned shard);

void bsi_shelf_add(struct slab *slab);
void bsi_shelf_move(struct slab *slab, enum slab_list list);
/* After a purge, for which it was away. */
void bsi_shelf_bring_back(struct slab *slab, size_t purged, struct slab **emptied);
/* For a trim: any slab with slots that were freed since its last purge counts as thin. */
void bsi_shelf_call_all_thin(const struct shelf *shelf);
/* Puts the slab on a chain. */
void bsi_shelf_remove(struct slab *slab, struct slab **chain);

/* Steps through all of a shelf's slabs, from NULL to NULL. */
struct slab *bsi_shelf_after(const struct shelf *shelf, const struct slab *slab);

#endif
