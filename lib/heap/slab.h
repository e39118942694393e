/* A slab's life: made, filed in its owner's lists, passed on, released. */
#ifndef BSI_SLAB_H
#define BSI_SLAB_H

#include "heap/classes.h"

/*
 * Divides an offset below 2^32 by the stride with one multiplication. The high half of the
 * product is the quotient, and the low half is below the reciprocal only if nothing remains.
 */
BSI_INLINE bool slot_at(const struct page *slab, uint64_t offset, uint64_t *slot)
{
    __extension__ unsigned __int128 product = (unsigned __int128)offset * slab->reciprocal;
    *slot = (uint64_t)(product >> 64);
    return (uint64_t)product < slab->reciprocal;
}

/* Only the owner writes live bits, so these need no atomic read-modify-write. */
BSI_INLINE void mark_live(struct page *slab, uint64_t slot)
{
    RELAXED_STORE(slab->live[slot / 64], RELAXED_LOAD(slab->live[slot / 64]) | bit(slot));
}

/* Returns false, and does nothing, if the slot was not live. */
BSI_INLINE bool unmark_live(struct page *slab, uint64_t slot)
{
    uint64_t word = RELAXED_LOAD(slab->live[slot / 64]);
    if (BSI_UNLIKELY(!(word >> slot % 64 & 1)))
        return false;
    RELAXED_STORE(slab->live[slot / 64], word & ~bit(slot));
    return true;
}

static inline bool is_pending(const struct page *slab)
{
    return atomic_load(&slab->key) == NULL;
}

static inline struct page *first_of(const struct bin *bin, enum slab_list list)
{
    return RELAXED_LOAD(bin->lists[list]);
}

/* Steps through all of a bin's slabs, from NULL to NULL. Needs the owner's lock. */
struct page *bsi_slab_after(const struct bin *bin, const struct page *slab);

/* How many slots are live and not freed remotely. */
size_t bsi_slab_live_count(const struct page *slab);

/* How many free slots can be handed out with no call of a constructor. */
int32_t bsi_slab_ready_count(const struct page *slab);

/* A new slab that nobody owns, or NULL. */
struct page *bsi_slab_make(struct bs_cache *class);

/* Returns the pages of a slab that nobody owns. Its slots may be in any state but live. */
void bsi_slab_destroy(struct page *slab);

/* Disposes of an empty slab that nobody owns. Constructed objects wait in the orphanage. */
void bsi_slab_release(struct page *slab);

/* Makes `bin` the owner of a slab that has none, and files it. Takes the lock itself. */
void bsi_slab_hand_to(struct bin *bin, struct page *slab);

/* Collects and files a slab, or releases it, if it is still `bin`'s. Takes the lock itself. */
void bsi_slab_settle(struct bin *bin, struct page *slab);

/* The rest need the owner's lock. */

void bsi_slab_attach(struct bin *bin, struct page *slab, enum slab_list list);
void bsi_slab_detach(struct page *slab);
void bsi_slab_move(struct page *slab, enum slab_list list);

/* Takes in the remote frees. Only the owner may, or anyone for the orphanage. */
void bsi_slab_collect(struct page *slab);

/* Collects, and moves the slab to the partial or the full list. */
void bsi_slab_file(struct page *slab);

#endif
