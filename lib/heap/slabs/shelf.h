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
    char *untouched; /* memory of theirs that is worth faulting in with one call */
    size_t untouched_bytes;
};

/* What came of slots going back. */
struct returns {
    struct slab *emptied; /* a chain, to be destroyed with no lock held */
    size_t thin;          /* how often a slot led to another slab, and one mostly free */
    const void *last_slab;
};

/* Returns stacked slots to their slabs, and takes the locks itself. Reorders `slots`. */
void bsi_shelves_give_all(struct free_slot *slots, size_t count, struct returns *returns);

/* The rest need the shard's lock. */

/* Returns those of the slots that are this shard's, and leaves the count of others at the front. */
size_t bsi_shelves_give(unsigned shard, struct free_slot *slots, size_t count,
                        struct returns *returns);

/* Fills a batch, as far as it can, with slots that are ready for use. */
void bsi_shelf_take(struct slab_class *class, unsigned shard, struct batch *batch);

/* For a class with callbacks: a slot to construct, and the undoing of that. */
bool bsi_shelf_take_unbuilt(struct slab_class *class, unsigned shard, struct free_slot *slot);
void bsi_shelf_unbuild(struct slab *slab, _Atomic uint8_t *mark);

/* Lets other shards refill from the shelf, if it has free slots, or else stops that. */
void bsi_shelf_offer(struct slab_class *class, unsigned shard);

void bsi_shelf_add(struct slab *slab);
void bsi_shelf_move(struct slab *slab, enum slab_list list);
/* Puts the slab on a chain. */
void bsi_shelf_remove(struct slab *slab, struct slab **chain);

/* Steps through all of a shelf's slabs, from NULL to NULL. */
struct slab *bsi_shelf_after(const struct shelf *shelf, const struct slab *slab);

#endif
