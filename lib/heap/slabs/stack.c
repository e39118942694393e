/*
 * A thread holds a bounded number of free bytes: the capacities of its stacks add up to BASE_ROOM
 * at most, plus what it has borrowed of SHARED_ROOM. It may borrow while it has less than
 * is left, so that hungry threads end up with equal shares.
 *
 * A stack starts closed, and grows with each miss. Past BATCH_BYTES, only a miss that turns counts,
 * as a thread that only allocates, or only frees, gains nothing from a deeper one. And stacks of
 * wide slots are memory that no other size can use, so they get more than BASE_ROOM between them
 * only by being refused thousands of times.
 */
#include "heap/slabs/stack.h"

#include <string.h>

#include "heap/base/meta.h"

#define BATCH_BYTES (32 * KIB)
#define LOAN_BYTES (256 * KIB) /* room is borrowed in these steps */

enum {
    REFUSALS_TO_DOUBLE = 2048,
    WIDE_SHARE = 32
};

static _Atomic size_t lent;

static bool is_wide(const struct bin *bin)
{
    return bin->class->stride > DENSE_STRIDE && !is_cache(bin->class);
}

/* One size gets a share, so that those that come later find room too. */
static bool may_widen(struct thread *self, const struct bin *bin, size_t bytes)
{
    size_t most = BASE_ROOM << self->wide_refusals / REFUSALS_TO_DOUBLE;
    size_t own = (size_t)bin->capacity * bin->class->stride;
    bool may = self->wide_room + bytes <= most && own <= most / WIDE_SHARE;
    self->wide_refusals += !may;
    return may;
}

static bool find_room(struct thread *self, size_t bytes)
{
    size_t needed = self->room + bytes;
    if (needed > BASE_ROOM + self->borrowed) {
        size_t loan = align_up(needed - BASE_ROOM - self->borrowed, LOAN_BYTES);
        size_t before = RELAXED_LOAD(lent);
        if (before + loan + self->borrowed > SHARED_ROOM ||
            !atomic_compare_exchange_strong(&lent, &before, before + loan))
            return false;
        self->borrowed += loan;
    }
    self->room = needed;
    return true;
}

/* The storage has a place more than the capacity, for the slot that overflows. */
static bool find_storage(struct bin *bin, size_t capacity)
{
    size_t slots = bin->storage_slots;
    struct free_slot *storage =
        bsi_meta_grow(bin->storage, &slots, max_u64(capacity + 1, 4), sizeof *storage);
    if (!storage)
        return false;
    bin->storage = storage;
    bin->storage_slots = (uint16_t)slots;
    return true;
}

static void grow(struct thread *self, struct bin *bin, bool has_turned)
{
    size_t stride = bin->class->stride;
    size_t factor = stride <= TABLED_MAX ? 4 : 2;
    size_t capacity = min_u64((bin->capacity + 1U) * factor - 1, bin->class->depth);
    if (!has_turned && capacity * stride > BATCH_BYTES)
        capacity = max_u64(BATCH_BYTES / stride, 1);
    size_t bytes = (capacity - bin->capacity) * stride;
    if (capacity <= bin->capacity || (is_wide(bin) && !may_widen(self, bin, bytes)) ||
        !find_storage(bin, capacity) || !find_room(self, bytes))
        return;
    bin->capacity = bin->allowed = (uint8_t)capacity;
    self->wide_room += is_wide(bin) ? bytes : 0;
}

size_t bsi_stack_adjust(struct thread *self, struct bin *bin, bool has_turned)
{
    intptr_t bottom = RELAXED_LOAD(bin->bottom);
    size_t count = slots_between(bottom, RELAXED_LOAD(bin->top));
    if (BSI_UNLIKELY(count && bottom != (intptr_t)bin->storage))
        memmove(bin->storage, (void *)bottom, count * sizeof *bin->storage);
    if (bin->allowed >= bin->capacity) {
        bin->allowed = bin->capacity;
        if (bin->capacity < bin->class->depth)
            grow(self, bin, has_turned);
    }
    return count;
}

void bsi_stack_set(struct thread *self, struct bin *bin, size_t count)
{
    const intptr_t bottom = (intptr_t)bin->storage;
    const intptr_t entry_bytes = sizeof *bin->storage;
    RELAXED_STORE(bin->bottom, bottom);
    RELAXED_STORE(bin->top, bottom + (intptr_t)count * entry_bytes);
    RELAXED_STORE(bin->limit,
                  bottom + (intptr_t)min_u64(bin->allowed, bin->capacity) * entry_bytes);
    self->is_stocked = bin->was_used = true;
}

void bsi_stack_close(struct thread *thread, struct bin *bin)
{
    RELAXED_STORE(bin->limit, 0);
    if (bin->capacity == 0)
        return;
    size_t bytes = (size_t)bin->capacity * bin->class->stride;
    thread->room -= bytes;
    thread->wide_room -= is_wide(bin) ? bytes : 0;
    bin->capacity = 0;
    if (thread->room <= BASE_ROOM && thread->borrowed) {
        atomic_fetch_sub(&lent, thread->borrowed);
        thread->borrowed = 0;
    }
}

size_t bsi_stack_empty(struct thread *self, struct bin *bin)
{
    struct returns returns = {0};
    lock_shard(self->shard);
    struct free_slot *slots = (struct free_slot *)RELAXED_LOAD(bin->bottom);
    size_t count = slots_between((intptr_t)slots, RELAXED_LOAD(bin->top));
    RELAXED_STORE(bin->top, (intptr_t)slots);
    bsi_stack_close(self, bin);
    bin->was_used = false;
    count = count ? bsi_shelves_give(self->shard, slots, count, &returns) : 0;
    unlock_shard(self->shard);
    bsi_shelves_give_all(slots, count, &returns);
    size_t bytes = 0;
    for (const struct slab *slab = returns.emptied; slab; slab = slab->next)
        bytes += slab_bytes(slab);
    bsi_slabs_destroy(returns.emptied);
    return bytes;
}
