/*
 * A thread holds a bounded number of free bytes: the capacities of its stacks add up to BASE_ROOM
 * at most, plus its part of SHARED_ROOM. It may have more of that while it has less than is left,
 * so that hungry threads end up with equal parts.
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

/* False if that is more than the thread may have. */
static bool set_room(struct thread *thread, size_t room)
{
    size_t change = shared_part(room) - shared_part(thread->room);
    size_t taken = change ? atomic_fetch_add(&shared_room_taken, change) + change : 0;
    if (room > thread->room && taken + shared_part(thread->room) > SHARED_ROOM) {
        shared_room_taken -= change;
        return false;
    }
    thread->room = room;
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

size_t bsi_stack_adjust(struct thread *self, struct bin *bin, bool has_turned, size_t depth)
{
    intptr_t bottom = RELAXED_LOAD(bin->bottom);
    size_t count = slots_between(bottom, RELAXED_LOAD(bin->top));
    if (BSI_UNLIKELY(count && bottom != (intptr_t)bin->storage))
        memmove(bin->storage, (void *)bottom, count * sizeof *bin->storage);
    depth = min_u64(depth, bin->class->depth);
    size_t capacity =
        bin->capacity < depth ? min_u64(next_capacity(bin, has_turned), depth) : depth;
    if (capacity != bin->capacity && find_storage(bin, capacity) &&
        set_room(self, self->room + (capacity - bin->capacity) * bin->class->stride))
        bin->capacity = (uint8_t)capacity;
    return count;
}

void bsi_stack_set(struct thread *self, struct bin *bin, size_t count)
{
    const intptr_t bottom = (intptr_t)bin->storage;
    const intptr_t entry_bytes = sizeof *bin->storage;
    RELAXED_STORE(bin->bottom, bottom);
    RELAXED_STORE(bin->top, bottom + (intptr_t)count * entry_bytes);
    RELAXED_STORE(bin->limit, bottom + bin->capacity * entry_bytes);
    self->is_stocked = bin->was_used = true;
}

void bsi_stack_close(struct thread *thread, struct bin *bin)
{
    RELAXED_STORE(bin->limit, 0);
    if (bin->capacity)
        set_room(thread, thread->room - (size_t)bin->capacity * bin->class->stride);
    bin->capacity = 0;
}

size_t bsi_stack_empty(struct thread *self, struct bin *bin)
{
    lock_shard(self->shard);
    struct free_slot *slots = (struct free_slot *)RELAXED_LOAD(bin->bottom);
    size_t count = slots_between((intptr_t)slots, RELAXED_LOAD(bin->top));
    RELAXED_STORE(bin->top, (intptr_t)slots);
    bsi_stack_close(self, bin);
    bin->was_used = false;
    return bsi_slots_give_and_unlock(self->shard, slots, count);
}
