/* Where freed slots go when a stack is full. */
#include "heap/slabs/thread.h"

#define MANY_THIN (2 * MIB)

enum {
    FREES_TO_ENROL = 8,
    SCATTERED_DEPTH = 15
};

bool bsi_slot_return(void *block, _Atomic uint8_t *state)
{
    struct slab *emptied = NULL;
    bsi_slots_give_all(&(struct free_slot){block, state}, 1, &emptied);
    return bsi_slabs_destroy(emptied) > 0;
}

/* libc frees a few blocks after a thread's last destructor, and those should not enrol it again. */
static bool should_enrol(const void *block)
{
    static BSI_THREAD_LOCAL unsigned frees;
    bsi_shard_prefer(slab_of(block)->page.home);
    return ++frees % FREES_TO_ENROL == 0;
}

/* Each entry pins its slab, so a thread that frees all over emptying slabs should stack few. */
static bool is_scattered(const struct bin *bin, const void *block)
{
    const struct free_slot *top = (const struct free_slot *)RELAXED_LOAD(bin->top);
    return (intptr_t)top > RELAXED_LOAD(bin->bottom) && !share_a_page(block, top[-1].block) &&
           RELAXED_LOAD(bsi_shards[slab_of(block)->page.home].thin_bytes) > MANY_THIN;
}

bool bsi_slot_put(struct slab_class *class, void *block, _Atomic uint8_t *state)
{
    BSI_ASSERT(RELAXED_LOAD(*state) == SLOT_STACKED && slab_of(block)->class == class);
    struct bin *bin = is_enrolled(bsi_self) || should_enrol(block) ? own_bin(class->id) : NULL;
    if (!bin)
        return bsi_slot_return(block, state);
    struct thread *self = bsi_self;
    bool has_turned = !bin->has_overflowed;
    bin->has_overflowed = true;
    lock_shard(self->shard);
    size_t depth = !has_turned && is_scattered(bin, block) ? SCATTERED_DEPTH : class->depth;
    size_t count = bsi_stack_adjust(self, bin, has_turned, depth);
    if (BSI_UNLIKELY(count == bin->storage_slots)) { /* it has none, for lack of memory */
        bsi_stack_set(self, bin, count);
        unlock_shard(self->shard);
        return bsi_slot_return(block, state);
    }
    bin->storage[count++] = (struct free_slot){block, state};
    size_t kept = count <= bin->capacity ? count : has_turned ? count / 2 : 0;
    bsi_stack_set(self, bin, kept);
    return bsi_slots_give_and_unlock(self->shard, bin->storage + kept, count - kept) > 0;
}
