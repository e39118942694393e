/* A slab's life: made, filed in its owner's lists, passed on, released. */
#ifndef BSI_SLAB_H
#define BSI_SLAB_H

#include "heap/classes.h"
#include "os/debug.h"

/*
 * Divides an offset by the stride with one multiplication. The high half of the product is the
 * quotient. The low half is under 2^32 if nothing remains, and else at least the reciprocal.
 */
BSI_INLINE bool slot_at(const struct page *slab, uint32_t offset, uint64_t *slot)
{
    __extension__ unsigned __int128 product = (unsigned __int128)offset * slab->reciprocal;
    *slot = (uint64_t)(product >> 64);
    return (uint64_t)product >> 32 == 0;
}

BSI_INLINE struct free_slot slot_entry(void *block, struct page *slab, uint64_t slot)
{
    return (struct free_slot){block, &slab->live[slot / 64], slot};
}

BSI_INLINE struct page *slab_of(const struct free_slot *entry)
{
    return (struct page *)((char *)(entry->word - entry->slot / 64) - offsetof(struct page, live));
}

/* Only the owner writes live bits, so these need no atomic read-modify-write. */
BSI_INLINE void mark_live(struct free_slot entry)
{
    RELAXED_STORE(*entry.word, RELAXED_LOAD(*entry.word) | bit(entry.slot));
}

/* Returns false, and does nothing, if the slot was not live. */
BSI_INLINE bool unmark_live(struct free_slot entry)
{
    uint64_t live = RELAXED_LOAD(*entry.word);
    if (BSI_UNLIKELY(!test_and_clear(&live, entry.slot)))
        return false;
    RELAXED_STORE(*entry.word, live);
    return true;
}

static inline void *object_for_callback(const struct page *slab, uint64_t slot)
{
    char *object = slab->start + slot * slab->class->stride + slab->class->front;
    debug_allow(object, slab->class->size);
    return object;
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

/*
 * Whether the slab is not current and each used slot is freed remotely: the holder of the owner's
 * lock may then take it. Reads only atomic fields, so it is a safe guess without the lock.
 */
bool bsi_slab_is_dead(const struct page *slab, const _Atomic uint64_t *remote, size_t words);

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
