/*
 * Freeing into a slab that another thread owns.
 *
 * The freer checks the slot, sets its remote bit, and makes sure that the slab's key is NULL.
 * That takes the slab off its owner's fast path, so until the owner collects, every free reads
 * both bitmaps, and a second free is caught whoever made the first.
 *
 * Ordering:
 *
 * 1. No free is lost. The freer sets its bit, then reads the key; the collector restores the
 *    key, then reads the bits. All four are sequentially consistent, so either the collector
 *    sees the bit, or the freer sees the key and marks the slab again.
 * 2. No second free slips past a collection. The collector clears the live bit, then the remote
 *    bit (release); a check reads the remote bit (acquire), then the live bit.
 * 3. The block's contents pass to its next user through the remote word: set with release by the
 *    freer, read with acquire by the collector.
 * 4. Setting the bit gives the slot up, and the slab may be recycled at once. From then on the
 *    freer reads only atomic fields, until it holds the owner's lock and has seen that it still
 *    is the owner. Marking is harmless to any slab, so it need not be the same one. Reaping is
 *    only for the freer's own class, as another might be a cache that is being destroyed.
 * 5. A slab that is not current, and whose every used slot is freed remotely, is out of its
 *    owner's reach without the lock, so the last freer reaps it. A sleeping owner thus pins only
 *    its current slabs and those on its stacks. If the owner returns the last slot at the same
 *    moment, both may miss the reaping: the slab then waits as pending for a refill or a flush.
 */
#include "heap/remote.h"

#include "heap/thread.h"

enum {
    SLOW_FREES_PER_COLLECTION = 32
};

/* Locks the slab's owner and returns it, or returns NULL if it has none. */
static struct thread *lock_owner(struct page *slab)
{
    for (struct thread *owner; (owner = ACQUIRE_LOAD(slab->owner));) {
        bsi_lock(&owner->lock);
        if (RELAXED_LOAD(slab->owner) == owner)
            return owner;
        bsi_unlock(&owner->lock);
    }
    return NULL;
}

static BSI_NOINLINE void tell_owner(struct page *slab, const struct bs_cache *class)
{
    struct thread *owner = lock_owner(slab);
    if (!owner)
        return;
    if (!is_pending(slab)) {
        atomic_store(&slab->key, NULL);
        if (RELAXED_LOAD(slab->list) != LIST_CURRENT)
            bsi_slab_move(slab, LIST_PENDING);
    }
    bool reaped =
        slab->class == class && bsi_slab_is_dead(slab, slab->remote, slots_words(class->slots));
    if (reaped)
        bsi_slab_detach(slab);
    bsi_unlock(&owner->lock);
    if (reaped)
        bsi_slab_release(slab);
}

static bool free_remotely(struct page *slab, uint64_t slot)
{
    _Atomic uint64_t *remote = slab->remote;
    const struct bs_cache *class = slab->class;
    if (atomic_fetch_or(&remote[slot / 64], bit(slot)) & bit(slot))
        return false;
    bool word_is_dead = atomic_load(&remote[slot / 64]) == RELAXED_LOAD(slab->live[slot / 64]);
    if (!is_pending(slab) ||
        (word_is_dead && bsi_slab_is_dead(slab, remote, slots_words(class->slots))))
        tell_owner(slab, class);
    return true;
}

/* A thread takes over an orphan that it frees into, if it allocates from that class too. */
static BSI_NOINLINE bool adopt(struct page *slab)
{
    struct bin *bin = bin_of(bsi_self, slab->class->id);
    if (!bin || !first_of(bin, LIST_CURRENT))
        return false;
    bsi_lock(&bsi_orphanage.lock);
    bool is_orphan = RELAXED_LOAD(slab->owner) == &bsi_orphanage;
    if (is_orphan)
        bsi_slab_detach(slab);
    bsi_unlock(&bsi_orphanage.lock);
    if (is_orphan)
        bsi_slab_hand_to(bin, slab);
    return is_orphan;
}

bool bsi_slot_free(struct page *slab, uint64_t slot, void *block)
{
    const struct thread *owner = RELAXED_LOAD(slab->owner);
    if (owner != bsi_self && !(owner == &bsi_orphanage && adopt(slab)))
        return free_remotely(slab, slot);

    struct bin *bin = slab->bin;
    if (is_pending(slab) && ++bin->slow_frees % SLOW_FREES_PER_COLLECTION == 0)
        bsi_slab_settle(bin, slab);
    return bin_push(block, slab, slot);
}
