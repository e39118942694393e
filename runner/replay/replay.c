#include "replay/replay.h"

#include <inttypes.h>
#include <stdlib.h>

struct block {
    void *pointer; /* NULL: no block */
    uint64_t size;
    uint64_t serial;
};

/* A ring of blocks that wait behind an older one of the same name and index. */
struct waiting {
    struct block block;
    struct waiting *next;
};

/* One name and index. */
struct slot {
    struct block oldest;
    struct waiting *newest;
    uint64_t freed_on; /* the line of its last free, or 0 */
    size_t gaps_seen;
};

/* Indexes of one M line that got no block. */
struct gap {
    uint64_t first;
    uint64_t last;
};

/* One name. It has slots for the blocks that were really allocated, and for the first that failed.
 */
struct group {
    struct slot *slots;
    size_t slot_capacity;
    uint64_t largest_count; /* 0: no M line has used the name */
    struct gap *gaps;
    size_t gap_count;
    size_t gap_capacity;
};

static struct slot *slot_of(struct group *group, uint64_t index)
{
    group->slots = grow(group->slots, &group->slot_capacity, (size_t)index, sizeof(struct slot));
    return &group->slots[index - 1];
}

static void enqueue(struct slot *slot, struct block block)
{
    if (!slot->oldest.pointer) {
        slot->oldest = block;
        return;
    }
    struct waiting *added = must_have(malloc(sizeof *added));
    *added = (struct waiting){block, slot->newest ? slot->newest->next : added};
    if (slot->newest)
        slot->newest->next = added;
    slot->newest = added;
}

static void dequeue(struct slot *slot)
{
    if (!slot->newest) {
        slot->oldest = (struct block){0};
        return;
    }
    struct waiting *next = slot->newest->next;
    slot->oldest = next->block;
    if (next == slot->newest)
        slot->newest = NULL;
    else
        slot->newest->next = next->next;
    free(next);
}

/* Accounts for a call that turned `block` into `pointer` and the event's size. */
static struct event settle(struct replay *replay, struct event event, struct block *block,
                           void *pointer)
{
    event.failed = !pointer;
    event.serial = block->serial;
    event.offset = (uintptr_t)pointer - replay->allocator->origin;
    event.old_size = block->size;
    if (pointer) {
        replay->live_bytes += event.size - block->size;
        replay->live_blocks += (uint64_t)((event.kind == CALL_ALLOC) - (event.kind == CALL_FREE));
        replay->serials += event.kind == CALL_ALLOC;
        block->pointer = pointer;
        block->size = event.size;
    }
    return event;
}

static bool tell(struct replay *replay, struct event event)
{
    const struct allocator *allocator = replay->allocator;
    bool has_returned = !allocator->fault || !fault_is_fatal(allocator->fault);
    bool goes_on = has_returned && replay->listen(replay->context, &event);
    if (!allocator_has_fault(allocator))
        return goes_on;
    replay->faulty_call = event;
    return false;
}

/*
 * A region refuses what it cannot hold. Where there is none, the memory size limits the live
 * bytes here, at 16 a block at least: no trace can take the whole machine.
 */
static bool may_request(const struct replay *replay, uint64_t size, uint64_t old_size)
{
    const struct allocator *allocator = replay->allocator;
    uint64_t room = allocator->memory_size - replay->live_bytes + old_size;
    bool fits = size <= room && replay->live_blocks < allocator->memory_size / 16;
    return size <= allocator->largest_request &&
           (allocator->origin || fits || allocator->takes_anything);
}

/* A product that wraps is of interest only where the allocator itself gets to multiply. */
static void *request_zeros(const struct replay *replay, const struct operation *operation)
{
    const struct allocator *allocator = replay->allocator;
    uint64_t bytes = operation_bytes(operation);
    if (!allocator->calloc)
        return may_request(replay, bytes, 0) && bytes < UINT64_MAX
                   ? allocator->calls.alloc(allocator->calls.self, (size_t)bytes)
                   : NULL;
    uint64_t factor = most_of(operation->number, operation->size);
    return may_request(replay, allocator->takes_anything ? factor : most_of(factor, bytes), 0)
               ? allocator->calloc(allocator->calls.self, (size_t)operation->number,
                                   (size_t)operation->size)
               : NULL;
}

/* Allocates `block`, or reallocates it if it exists. */
static struct event request(struct replay *replay, const struct operation *operation,
                            struct block *block)
{
    const struct calls *calls = &replay->allocator->calls;
    struct event event = {.kind = block->pointer ? CALL_REALLOC : CALL_ALLOC,
                          .operation = operation,
                          .size = operation_bytes(operation)};
    bool resizes =
        block->pointer || (operation->kind == OP_REALLOC && replay->allocator->takes_nulls);
    void *pointer = NULL;
    if (!block->pointer)
        block->serial = replay->serials;
    if (operation->kind == OP_CALLOC)
        pointer = request_zeros(replay, operation);
    else if (may_request(replay, event.size, block->size))
        pointer = resizes ? calls->realloc(calls->self, block->pointer, (size_t)block->size,
                                           (size_t)event.size)
                          : calls->alloc(calls->self, (size_t)event.size);
    return settle(replay, event, block, pointer);
}

static bool release(struct replay *replay, const struct operation *operation, struct slot *slot)
{
    const struct calls *calls = &replay->allocator->calls;
    struct block block = slot->oldest;
    dequeue(slot);
    slot->freed_on = operation->at.line;
    int status = 0;
    if (operation->kind == OP_REALLOC && replay->allocator->takes_nulls)
        calls->realloc(calls->self, block.pointer, (size_t)block.size, 0);
    else
        status = calls->free(calls->self, block.pointer);
    if (status != 0)
        return complain_at(operation->at, "the allocator refused to free a live block: %s",
                           bs_status_text((bs_status)status));
    struct event event = {CALL_FREE, .operation = operation, .index = operation->number};
    return tell(replay, settle(replay, event, &block, block.pointer));
}

static bool alloc_many(struct replay *replay, const struct operation *operation,
                       struct group *group)
{
    if (operation->number > group->largest_count)
        group->largest_count = operation->number;
    for (uint64_t index = 1; index <= operation->number; index++) {
        struct block block = {0};
        struct event event = request(replay, operation, &block);
        struct slot *slot = slot_of(group, event.index = index);
        if (!block.pointer) {
            group->gaps =
                grow(group->gaps, &group->gap_capacity, group->gap_count + 1, sizeof(struct gap));
            group->gaps[group->gap_count++] = (struct gap){index, operation->number};
            return tell(replay, event);
        }
        enqueue(slot, block);
        if (!tell(replay, event))
            return false;
    }
    return true;
}

/* Whether to go on after a bad line. */
#define REJECT(replay, operation, ...)                                                             \
    (((replay)->keep_going && (replay)->quiet) ||                                                  \
     reject_line((operation)->at, (replay)->keep_going, __VA_ARGS__) || (replay)->keep_going)

/* Each block that an M line failed to get excuses one F. */
static bool take_excuse(const struct group *group, struct slot *slot, uint64_t index)
{
    while (slot->gaps_seen < group->gap_count) {
        struct gap gap = group->gaps[slot->gaps_seen++];
        if (gap.first <= index && index <= gap.last)
            return true;
    }
    return false;
}

static bool free_index(struct replay *replay, const struct operation *operation,
                       struct group *group)
{
    uint64_t index = operation->number;
    if (group->largest_count == 0) {
        if (!replay->quiet)
            complain_at(operation->at, "warning: no M line has used the name %s; nothing is freed",
                        operation->name);
        return true;
    }
    if (index > group->largest_count)
        return REJECT(replay, operation, "index %" PRIu64 " is beyond the count of %s, %" PRIu64,
                      index, operation->name, group->largest_count);
    if (index > group->slot_capacity)
        return true;
    struct slot *slot = slot_of(group, index);
    if (slot->oldest.pointer)
        return release(replay, operation, slot);
    if (take_excuse(group, slot, index) || !slot->freed_on)
        return true;
    return REJECT(replay, operation, "%s %" PRIu64 " is freed twice: first on line %" PRIu64,
                  operation->name, index, slot->freed_on);
}

static bool step_with_id(struct replay *replay, const struct operation *operation,
                         struct slot *slot)
{
    bool is_live = slot->oldest.pointer != NULL;
    if (operation->kind == OP_WRITE)
        return true;
    if (operation->kind == OP_FREE && !is_live && replay->allocator->takes_nulls) {
        replay->allocator->calls.free(replay->allocator->calls.self, NULL);
        return !allocator_has_fault(replay->allocator);
    }
    if (operation->kind == OP_FREE)
        return !is_live || release(replay, operation, slot);
    if (is_live && operation->kind == OP_REALLOC && operation->size == 0)
        return release(replay, operation, slot);
    if (is_live && operation->kind != OP_REALLOC) {
        if (!replay->quiet)
            complain_at(operation->at, "warning: id %s is live, so its old block leaks",
                        operation->name);
        dequeue(slot);
    }
    return tell(replay, request(replay, operation, &slot->oldest));
}

bool replay_step(struct replay *replay, const struct operation *operation)
{
    replay->groups = grow(replay->groups, &replay->group_capacity,
                          (size_t)operation->name_number + 1, sizeof(struct group));
    struct group *group = &replay->groups[operation->name_number];
    if (operation->kind == OP_ALLOC_MANY)
        return alloc_many(replay, operation, group);
    if (operation->kind == OP_FREE_INDEX)
        return free_index(replay, operation, group);
    return step_with_id(replay, operation, slot_of(group, 1));
}

void replay_walk(const struct replay *replay, bs_arena_visitor *visit, void *context)
{
    for (size_t number = 0; number < replay->group_capacity; number++) {
        const struct group *group = &replay->groups[number];
        for (size_t index = 0; index < group->slot_capacity; index++) {
            const struct slot *slot = &group->slots[index];
            const struct waiting *waiting = slot->newest;
            for (const struct block *block = &slot->oldest; block && block->pointer;) {
                uint64_t offset = (uintptr_t)block->pointer - replay->allocator->origin;
                visit(context, &(bs_arena_block){BS_BLOCK_LIVE, offset, block->size, offset, 0, 0});
                bool is_last = !waiting || block == &slot->newest->block;
                block = is_last ? NULL : &(waiting = waiting->next)->block;
            }
        }
    }
}

void replay_end(struct replay *replay)
{
    for (size_t number = 0; number < replay->group_capacity; number++) {
        struct group *group = &replay->groups[number];
        for (size_t index = 0; index < group->slot_capacity; index++)
            for (struct slot *slot = &group->slots[index]; slot->oldest.pointer; dequeue(slot))
                if (replay->allocator->reclaim)
                    replay->allocator->reclaim(slot->oldest.pointer);
        free(group->slots);
        free(group->gaps);
    }
    free(replay->groups);
}
