/*
 * Freeing into a slab that another thread owns.
 *
 * The freer exchanges the slot's mark for 0, and then counts the free in the slab. The owner has
 * nothing to collect: its next sweep finds the slot like any other. Whoever brings the slots in
 * use down to the watermark files the slab anew, so one that others empty goes back even if its
 * owner sleeps.
 *
 * Ordering:
 *
 * 1. A second free is caught whoever made the first, as all read the one mark. Of two remote
 *    frees that race, the exchange lets one through.
 * 2. The block's contents pass to its next user through the mark, which the sweep reads with
 *    acquire; or, if the slab is released, through the count.
 * 3. Until it is counted, the slot keeps the slab in use. The owner may hand it out again
 *    meanwhile; the count is then too high for a moment, and never too low.
 * 4. Once it is counted, the slab may be recycled. From then on the freer reads only atomic fields,
 *    until it holds the owner's lock and has seen that it still is the owner. It leaves a slab of
 *    another class alone, as that might be of a cache that is being destroyed.
 * 5. Filing misses no free. The freer counts, then reads the watermark; filing raises the watermark
 *    above all, then reads the count. All four are sequentially consistent, so either filing sees
 *    the free, or the freer sees a watermark that is at least the new one, and the new owner.
 * 6. The owner's own frees use no fence. If one falls in the same instant as a remote free, each
 *    may miss the other. A full slab then waits for its next free, and an empty one stays in the
 *    partial list, even through a trim, until a refill takes it or its owner ends.
 */
#include "heap/slabs/remote.h"

#include "heap/slabs/thread.h"

static bool free_remotely(struct page *slab, _Atomic uint8_t *mark)
{
    const struct bs_cache *class = slab->class;
    if (BSI_UNLIKELY(!RELAXED_LOAD(slab->is_shared)))
        RELAXED_STORE(slab->is_shared, true);
    if (!atomic_exchange(mark, 0))
        return false;
    uint32_t freed = atomic_fetch_add(&slab->freed_remotely, 1) + 1;
    int32_t watermark = atomic_load(&slab->watermark);
    if (BSI_UNLIKELY((int32_t)(RELAXED_LOAD(slab->taken) - freed) <= watermark))
        bsi_slab_settle(slab, class);
    return true;
}

/* A thread takes over an orphan that it frees into, if it allocates from that class too. */
static BSI_NOINLINE bool adopt(struct page *slab, const _Atomic uint8_t *mark)
{
    struct bin *bin = bin_of(bsi_self, slab->class->id);
    if (!bin || !first_of(bin, LIST_CURRENT) || !RELAXED_LOAD(*mark))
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

bool bsi_slot_free(struct page *slab, struct free_slot slot)
{
    const struct thread *owner = RELAXED_LOAD(slab->owner);
    if (owner == bsi_self || (owner == &bsi_orphanage && adopt(slab, slot.mark)))
        return bin_push(slab, slot);
    return free_remotely(slab, slot.mark);
}
