/*
 * Where slots come from when a stack is empty: the thread's own slabs, those that another shard has
 * offered, a slot not yet constructed, or a new slab.
 */
#include <string.h>

#include "heap/slabs/thread.h"

/* These three come with the thread's own shard locked, and leave it so. */

static void take_offered(struct slab_class *class, unsigned own, struct batch *batch)
{
    uint64_t offers = RELAXED_LOAD(class->offers) & ~bit(own);
    if (!offers)
        return;
    unlock_shard(own);
    for (; offers && batch->count == 0; offers &= offers - 1) {
        lock_shard(lowest_bit(offers));
        bsi_lists_take(class, lowest_bit(offers), batch);
        unlock_shard(lowest_bit(offers));
    }
    lock_shard(own);
}

static bool add_slab(struct slab_class *class, unsigned own)
{
    size_t full_slabs = lists_of(class, own)->slabs;
    unlock_shard(own);
    struct slab *slab = bsi_slab_make(class, own, full_slabs);
    lock_shard(own);
    if (slab)
        bsi_lists_add(slab);
    return slab != NULL;
}

/* If the batch stays empty, `unbuilt` is a slot to construct, or else there is no memory. */
static void gather(struct slab_class *class, unsigned own, struct batch *batch,
                   struct free_slot *unbuilt)
{
    do {
        bsi_lists_take(class, own, batch);
        if (batch->count == 0)
            take_offered(class, own, batch);
        if (batch->count || (has_callbacks(class) && bsi_lists_take_unbuilt(class, own, unbuilt)))
            return;
    } while (add_slab(class, own));
}

/* The slot is live while the constructor runs, so that may use the heap, and this very cache. */
static void *construct(const bs_cache *cache, struct free_slot slot)
{
    if (!cache->construct || cache->construct(slot.block, cache->context))
        return slot.block;
    struct slab *slab = slab_of(slot.block);
    unsigned shard = slab->page.home;
    lock_shard(shard);
    bsi_lists_unbuild(slab, slot.state);
    unlock_shard(shard);
    return NULL;
}

/* Entries past the top are the thread's own, so a batch may be gathered there under any lock. */
bool bsi_slot_take(size_t class_id, struct new_slot *slot)
{
    struct bin *bin = own_bin(class_id);
    if (!bin)
        return false;
    struct thread *self = bsi_self;
    struct free_slot first = {0};
    lock_shard(self->shard);
    bool has_turned = bin->has_overflowed;
    bin->has_overflowed = false;
    size_t capacity_before = bin->capacity;
    size_t count = bsi_stack_adjust(self, bin, has_turned, bin->class->depth);
    bool is_run = !has_turned && bin->capacity == capacity_before;
    size_t most = is_run ? max_u64(bin->capacity, 1) : bin->capacity / 2 + 1U;
    struct batch batch = {.end = bin->storage ? bin->storage + most : &first + 1, .most = most};
    if (count == 0) { /* else a theft was in the way, and left some */
        bsi_stack_set(self, bin, 0);
        gather(bin->class, self->shard, &batch, &first);
        count = batch.count;
        if (count && count < most)
            memmove(bin->storage, batch.end - count, count * sizeof *bin->storage);
    }
    if (count && bin->storage)
        first = bin->storage[count - 1];
    bsi_stack_set(self, bin, count ? count - 1 : 0);
    unlock_shard(self->shard);
    if (!first.block)
        return false;
    BSI_ASSERT(RELAXED_LOAD(*first.state) == SLOT_STACKED);
    RELAXED_STORE(*first.state, self->live_state);
    slot->block = count ? first.block : construct((bs_cache *)bin->class, first);
    slot->is_zero = batch.first_is_zero;
    return true;
}
