/* Where freed slots go when a stack is full. */
#include "heap/slabs/thread.h"

#define MANY_THIN (2 * MIB)

enum {
    FREES_TO_ENROL = 8
};

void bsi_slot_return(void *block, _Atomic uint8_t *mark)
{
    struct slab *emptied = NULL;
    bsi_shelves_give_all(&(struct free_slot){block, mark}, 1, &emptied);
    bsi_slabs_destroy(emptied);
}

/* libc frees a few blocks after a thread's last destructor, and those should make no new state. */
static bool deserves_a_state(void)
{
    static BSI_THREAD_LOCAL unsigned frees;
    return ++frees % FREES_TO_ENROL == 0;
}

/* Each entry pins its slab, so a thread that frees all over emptying slabs should stack few. */
static bool is_scattered(const struct free_slot *last)
{
    return !share_a_page(last[0].block, last[-1].block) &&
           RELAXED_LOAD(bsi_shards[slab_of(last->block)->page.home].thin_bytes) > MANY_THIN;
}

void bsi_slot_put(struct slab_class *class, void *block, _Atomic uint8_t *mark)
{
    struct bin *bin = has_state(bsi_self) || deserves_a_state() ? own_bin(class->id) : NULL;
    if (!bin) {
        bsi_slot_return(block, mark);
        return;
    }
    struct thread *self = bsi_self;
    bool has_turned = !bin->has_overflowed;
    bin->has_overflowed = true;
    lock_shard(self->shard);
    size_t count = bsi_stack_adjust(self, bin, has_turned);
    if (BSI_UNLIKELY(count == bin->storage_slots)) { /* it has none, for lack of memory */
        bsi_stack_set(self, bin, count);
        unlock_shard(self->shard);
        bsi_slot_return(block, mark);
        return;
    }
    bin->storage[count++] = (struct free_slot){block, mark};
    bool closes = !has_turned && count > 1 && is_scattered(&bin->storage[count - 1]);
    size_t kept = closes ? 0 : count <= bin->capacity ? count : has_turned ? count / 2 : 0;
    bsi_stack_set(self, bin, kept);
    if (closes)
        bsi_stack_close(self, bin);
    bsi_shelves_give_and_unlock(self->shard, bin->storage + kept, count - kept);
}
