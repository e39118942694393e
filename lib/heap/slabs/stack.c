/*
 * A thread holds a bounded number of free bytes: the capacities of its stacks add up to BASE_ROOM
 * at most, plus its part of SHARED_ROOM.
 *
 * A stack starts closed, and grows with each miss. Past BATCH_BYTES, only a miss that turns counts,
 * as a thread that only allocates, or only frees, gains nothing from a deeper one.
 */
#include "heap/slabs/stack.h"

#include <string.h>

#include "heap/base/meta.h"

#define BATCH_BYTES (32 * KIB)

static _Atomic size_t shared_room_taken;

static size_t shared_part(size_t room)
{
    return room - min_u64(room, BASE_ROOM);
}

static size_t bytes_of(const struct bin *bin, size_t capacity)
{
    return capacity * bin->class->stride;
}

static void shrink(struct thread *thread, struct bin *bin, size_t capacity)
{
    BSI_ASSERT(capacity < bin->capacity && thread->room >= bytes_of(bin, bin->capacity));
    size_t room = thread->room - bytes_of(bin, bin->capacity - capacity);
    if (thread->room > BASE_ROOM)
        shared_room_taken -= shared_part(thread->room) - shared_part(room);
    thread->room = room;
    bin->capacity = (uint8_t)capacity;
}

/* Takes `bytes` of the shared room, if `reserve` is then left. */
static bool take_shared_room(size_t bytes, size_t reserve)
{
    size_t taken = RELAXED_LOAD(shared_room_taken);
    do {
        if (taken + bytes + reserve > SHARED_ROOM)
            return false;
    } while (!atomic_compare_exchange_weak(&shared_room_taken, &taken, taken + bytes));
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

static size_t next_capacity(const struct bin *bin, bool has_turned)
{
    size_t stride = bin->class->stride;
    size_t capacity = (bin->capacity + 1U) * (stride <= TABLED_MAX ? 4 : 2) - 1;
    if (has_turned || capacity * stride <= BATCH_BYTES)
        return capacity;
    return max_u64(max_u64(bin->capacity, 1), BATCH_BYTES / (uint32_t)stride);
}

/*
 * The more that a thread or a stack has, the more it must leave. So hungry threads end up with
 * equal parts, and a shallow stack can still grow when the deep ones have been stopped.
 */
static void try_to_grow(struct thread *self, struct bin *bin, size_t capacity)
{
    BSI_ASSERT(capacity > bin->capacity && capacity <= bin->class->depth);
    size_t room = self->room + bytes_of(bin, capacity - bin->capacity);
    size_t more = shared_part(room) - shared_part(self->room);
    size_t reserve = shared_part(room) / 4 + 2 * bytes_of(bin, capacity);
    if (find_storage(bin, capacity) && (more == 0 || take_shared_room(more, reserve))) {
        self->room = room;
        bin->capacity = (uint8_t)capacity;
    }
}

size_t bsi_stack_adjust(struct thread *self, struct bin *bin, bool has_turned, size_t depth)
{
    BSI_ASSERT(self == bsi_self && is_locked(self->shard));
    intptr_t bottom = RELAXED_LOAD(bin->bottom);
    size_t count = slots_between(bottom, RELAXED_LOAD(bin->top));
    if (BSI_UNLIKELY(count && bottom != (intptr_t)bin->storage))
        memmove(bin->storage, (void *)bottom, count * sizeof *bin->storage);
    size_t capacity = min_u64(next_capacity(bin, has_turned), depth);
    if (capacity > bin->capacity)
        try_to_grow(self, bin, capacity);
    else if (capacity < bin->capacity)
        shrink(self, bin, capacity);
    return count;
}

void bsi_stack_set(struct thread *self, struct bin *bin, size_t count)
{
    BSI_ASSERT(self == bsi_self && is_locked(self->shard) && count <= bin->storage_slots);
    BSI_ASSERT(bin->capacity == 0 || bin->capacity < bin->storage_slots);
    const intptr_t bottom = (intptr_t)bin->storage;
    const intptr_t entry_bytes = sizeof *bin->storage;
    RELAXED_STORE(bin->bottom, bottom);
    RELAXED_STORE(bin->top, bottom + (intptr_t)count * entry_bytes);
    RELAXED_STORE(bin->limit, bottom + bin->capacity * entry_bytes);
    self->is_stocked = bin->was_used = true;
}

void bsi_stack_close(struct thread *thread, struct bin *bin)
{
    BSI_ASSERT(is_locked(thread->shard));
    RELAXED_STORE(bin->limit, 0);
    if (bin->capacity)
        shrink(thread, bin, 0);
}

size_t bsi_stack_empty(struct thread *self, struct bin *bin)
{
    BSI_ASSERT(self == bsi_self);
    lock_shard(self->shard);
    struct free_slot *slots = (struct free_slot *)RELAXED_LOAD(bin->bottom);
    size_t count = slots_between((intptr_t)slots, RELAXED_LOAD(bin->top));
    RELAXED_STORE(bin->top, (intptr_t)slots);
    bsi_stack_close(self, bin);
    bin->was_used = false;
    return bsi_slots_give_and_unlock(self->shard, slots, count);
}
