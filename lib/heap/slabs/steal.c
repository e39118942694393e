/*
 * Emptying the stacks of other threads, whose fast paths take no lock and use no fence.
 *
 * The thief holds the lock of the owner's shard, so the owner can only push and pop. A pop lowers
 * `top` and then reads `bottom`. The thief raises `bottom` to the `top` that it sees, has the
 * kernel put a fence into every thread, and reads `top` again. So for each pop:
 *
 *   - if it lowered `top` before that fence, the thief sees that, and takes only what lies below;
 *   - if after, it sees the raised `bottom`, puts `top` back, and waits for the lock.
 *
 * A push writes its entry at `top`, above all that the thief takes, and then releases `top`. The
 * thief reads entries only after the fence, as pops and pushes before it may have changed them.
 * One push may still pass the `limit` that the thief has closed; its entry stays, and is safe, as
 * only the owner moves a stack's storage.
 *
 * Where the kernel refuses the fence, the stacks are closed and their slots stay.
 */
#include "heap/slabs/thread.h"

/* Returns whether there is anything to take. */
static bool claim(struct thread *thread, struct bin *bin)
{
    bsi_stack_close(thread, bin);
    bin->old_bottom = RELAXED_LOAD(bin->bottom);
    intptr_t top = RELAXED_LOAD(bin->top);
    if (top > bin->old_bottom)
        atomic_store(&bin->bottom, top);
    return top > bin->old_bottom;
}

/* Nobody else holds two shards' locks, so the thief may take them in any order. */
static void collect(struct thread *thread, struct bin *bin, bool is_safe, struct slab **emptied)
{
    intptr_t claimed = RELAXED_LOAD(bin->bottom);
    BSI_ASSERT(claimed >= bin->old_bottom && bin->capacity == 0);
    intptr_t top = atomic_load(&bin->top);
    size_t count = is_safe ? slots_between(bin->old_bottom, top < claimed ? top : claimed) : 0;
    struct free_slot *slots = (struct free_slot *)bin->old_bottom;
    intptr_t bottom = bin->old_bottom + (intptr_t)(count * sizeof *slots);
    if (count)
        bsi_slots_give_all(slots, bsi_slots_give(thread->shard, slots, count, emptied), emptied);
    RELAXED_STORE(bin->bottom, bottom);
    thread->is_stocked |= top > bottom;
}

static bool fence_all_threads(void)
{
#ifdef BSI_SANITIZED /* try_pop has a fence of its own */
    return true;
#else
    return bsi_os_fence_all_threads();
#endif
}

struct slab *bsi_stacks_take(unsigned shard, uint64_t time)
{
    BSI_ASSERT(is_upkeep_locked());
    struct slab *emptied = NULL;
    bool needs_fence = false;
    struct bin *bin;
    lock_shard(shard);
    for (struct thread *thread = NULL; (thread = running_after(shard, thread));) {
        thread->is_claimed = thread->is_stocked && RELAXED_LOAD(thread->last_look) <= time;
        for (size_t id = 0; thread->is_claimed && (bin = next_bin(thread, &id));)
            needs_fence |= bin->class && claim(thread, bin) && thread != bsi_self;
    }
    bool is_safe = !needs_fence || fence_all_threads();
    for (struct thread *thread = NULL; (thread = running_after(shard, thread));) {
        if (!thread->is_claimed)
            continue;
        thread->is_stocked = false;
        for (size_t id = 0; (bin = next_bin(thread, &id));)
            if (bin->class)
                collect(thread, bin, is_safe || thread == bsi_self, &emptied);
    }
    unlock_shard(shard);
    return emptied;
}
