/* Slots that were freed together mostly lie together, so a slab is counted down once for a row. */
#include "heap/slabs/give.h"

#include "heap/slabs/lists.h"

BSI_INLINE bool eight_are_near(const struct free_slot *slots, const void *block)
{
    if (!share_a_page(slots[7].block, block))
        return false;
    uintptr_t differences = 0;
#pragma GCC unroll 7
    for (size_t at = 0; at < 7; at++)
        differences |= (uintptr_t)slots[at].block ^ (uintptr_t)block;
    return differences < PAGE_BYTES;
}

/* Sets the states of the first slot and of those after it on its page. Returns the next slot. */
BSI_INLINE struct free_slot *set_near_states(struct free_slot *slot, const struct free_slot *end,
                                             uint8_t state)
{
    const void *block = slot->block;
    for (; end - slot >= 8 && eight_are_near(slot, block); slot += 8) {
#pragma GCC unroll 8
        for (size_t at = 0; at < 8; at++)
            RELAXED_STORE(*slot[at].state, state);
    }
    for (; slot < end && share_a_page(slot->block, block); slot++)
        RELAXED_STORE(*slot->state, state);
    return slot;
}

static bool are_stacked(const struct free_slot *slots, size_t count)
{
    for (size_t at = 0; at < count; at++)
        if (RELAXED_LOAD(*slots[at].state) != SLOT_STACKED)
            return false;
    return true;
}

size_t bsi_slots_give(unsigned shard, struct free_slot *slots, size_t count, struct slab **emptied)
{
    BSI_ASSERT(is_locked(shard) && are_stacked(slots, count));
    struct free_slot *others = slots;
    for (struct free_slot *slot = slots, *end = slots + count; slot < end;) {
        const struct free_slot *first = slot;
        const void *block = slot->block;
        struct slab *slab = slab_of(block);
        if (slab->page.home != shard) {
            do
                *others++ = *slot;
            while (++slot < end && share_a_page(slot->block, block));
            continue;
        }
        slot = set_near_states(slot, end, slab->class->free_state);
        BSI_ASSERT(slab->in_use >= slot - first);
        slab->in_use = (uint16_t)(slab->in_use - (slot - first));
        if (slab->in_use <= slab->refile_at)
            bsi_lists_refile(slab, emptied);
    }
    return (size_t)(others - slots);
}

void bsi_slots_give_all(struct free_slot *slots, size_t count, struct slab **emptied)
{
    while (count > 0) {
        unsigned shard = slab_of(slots->block)->page.home;
        lock_shard(shard);
        count = bsi_slots_give(shard, slots, count, emptied);
        unlock_shard(shard);
    }
}

/* Entries past a stack's top are its thread's own, lock or no lock. */
size_t bsi_slots_give_and_unlock(unsigned shard, struct free_slot *slots, size_t count)
{
    struct slab *emptied = NULL;
    if (count && slab_of(slots->block)->page.home == shard)
        count = bsi_slots_give(shard, slots, count, &emptied);
    unlock_shard(shard);
    bsi_slots_give_all(slots, count, &emptied);
    return emptied ? bsi_slabs_destroy(emptied) : 0;
}
