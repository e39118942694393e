/* Where freed slots go when a stack is full. */
#include "heap/slabs/thread.h"

enum {
    FREES_TO_ENROL = 8
};

void bsi_slot_return(void *block, _Atomic uint8_t *mark)
{
    struct returns returns = {0};
    bsi_shelves_give_all(&(struct free_slot){block, mark}, 1, &returns);
    bsi_slabs_destroy(returns.emptied);
}

/* libc frees a few blocks after a thread's last destructor, and those should make no new state. */
static bool deserves_a_state(void)
{
    static BSI_THREAD_LOCAL unsigned frees;
    return ++frees % FREES_TO_ENROL == 0;
}

/*
 * Each entry pins its slab. So while a thread frees on and on, all over slabs that are nearly
 * empty, its stack takes nothing. It opens again by doubling, or at once with a refill.
 */
static void pace(struct bin *bin, bool is_scattered)
{
    if (is_scattered)
        RELAXED_STORE(bin->limit, 0);
    bin->allowed = is_scattered ? 0 : (uint8_t)min_u64(2U * bin->allowed + 1, UINT8_MAX);
}

/* Comes with the shard locked. Entries past the top are the thread's own, lock or no lock. */
static void drain_and_unlock(struct thread *self, struct bin *bin, size_t count, bool has_turned)
{
    size_t kept = has_turned ? count / 2 : 0;
    struct free_slot *slots = bin->storage + kept;
    struct returns returns = {.last_slab = bin->last_drained};
    bsi_stack_set(self, bin, kept);
    size_t others = bsi_shelves_give(self->shard, slots, count - kept, &returns);
    unlock_shard(self->shard);
    bsi_shelves_give_all(slots, others, &returns);
    bin->last_drained = returns.last_slab;
    pace(bin, !has_turned && 2 * returns.thin > count);
    bsi_slabs_destroy(returns.emptied);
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
    if (count > bin->allowed) {
        drain_and_unlock(self, bin, count, has_turned);
        return;
    }
    bsi_stack_set(self, bin, count);
    unlock_shard(self->shard);
}
