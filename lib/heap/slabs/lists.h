/*
 * Which list each slab is on, and taking slots from them. All of this needs the shard's lock.
 *
 *            refills                  purge, by way of AWAY
 *     FULL <--------- WARM -------------------------------> COLD
 *          --------->      <-------------------------------
 *             frees                     a refill
 *
 * A slab that frees have emptied leaves its list, unless its class has callbacks. A thin slab is in
 * its shard's queue as well. On each list the unpurged slabs come first, so a trim takes no longer
 * than there are such slabs.
 */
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

/* Whether a trim has work to do on it. For a class with no callbacks. */
static inline bool is_unpurged(const struct slab *slab)
{
    return slab->list == LIST_COLD   ? slab->in_use < slab->purged_at
           : slab->list == LIST_FULL ? slab->has_dirty_tail
                                     : slab->list == LIST_WARM;
}

/* Fills a batch, as far as it can, with slots that are ready for use. */
void bsi_lists_take(struct slab_class *class, unsigned shard, struct batch *batch);

/* For a class with callbacks: a slot to construct, and the undoing of that. */
bool bsi_lists_take_unbuilt(struct slab_class *class, unsigned shard, struct free_slot *slot);
void bsi_lists_unbuild(struct slab *slab, _Atomic uint8_t *state);

/* Lets other shards refill from these lists, if they have free slots, or else stops that. */
void bsi_lists_offer(struct slab_class *class, unsigned shard);

void bsi_lists_add(struct slab *slab);
void bsi_lists_move(struct slab *slab, enum slab_list list);
/* After frees have brought `in_use` down to `refile_at`. */
void bsi_lists_refile(struct slab *slab, struct slab **emptied);
/* After a purge, for which it was away. */
void bsi_lists_bring_back(struct slab *slab, size_t purged, struct slab **emptied);
/* For ageing: refills leave a slab out of the queue, even if they leave it half free. */
void bsi_lists_call_first_thin(const struct slab_lists *lists);
/* For a trim: any unpurged slab counts as thin. */
void bsi_lists_call_all_thin(const struct slab_lists *lists);
/* Puts the slab on a chain. */
void bsi_lists_remove(struct slab *slab, struct slab **chain);

/* Steps through the slabs of all the lists, from NULL to NULL. */
struct slab *bsi_lists_after(const struct slab_lists *lists, const struct slab *slab);

#endif
