#include "debug/sampling.h"

#include <errno.h>

#include "debug/profile/profile.h"
#include "debug/stacks/stacks.h"

/* A sample that would be a slot starts further in. Any other free comes to the layer anyway. */
static size_t front_for(const struct request *request)
{
    return !bsi_fits_slot(request->size) || request->cache ? 0
                                                           : max_u64(request->alignment, GRANULE);
}

static bool enter(const void *block, size_t front, const struct request *request, uint8_t points)
{
    struct trace trace;
    bsi_unwind(&trace, MOST_FRAMES, request->caller);
    if (!lock_tables())
        return false;
    struct record *record = bsi_record_add(block, front, request);
    if (record) {
        record->allocated_by = bsi_stack_of(&trace);
        bsi_profile_add(record, points);
    }
    unlock_tables();
    return record;
}

static void *allocate_with(const struct request *request, uint8_t points)
{
    size_t front = points ? front_for(request) : 0;
    char *outer = bsi_plain_allocate(front + request->size, request);
    return outer && points && enter(outer + front, front, request, points) ? outer + front : outer;
}

static void *allocate(const struct request *request)
{
    bsi_unwind_load(request->caller);
    return allocate_with(request, bsi_draw_points(request->size, &bsi_credit));
}

/* Gives the block's front, and forgets the block if it is a sample of `cache` that is to go. */
static size_t look_up(const void *block, const struct padded_cache *cache, bool is_going)
{
    if (BSI_LIKELY(!may_have_record(block)) || !lock_tables())
        return 0;
    struct record *record = record_at(block);
    size_t front = record ? front_of(record) : 0;
    if (record && is_going && record->cache == cache) {
        if (record->points)
            bsi_profile_remove(record);
        bsi_record_remove(record);
    }
    unlock_tables();
    return front;
}

/* A signal's handler that has interrupted us cannot learn a block's front, and leaves it alone. */
static void release(void *block, struct padded_cache *cache, uintptr_t caller)
{
    (void)caller;
    if (BSI_UNLIKELY(bsi_debug_self.holds_lock))
        return;
    bs_status status = bsi_plain_release((char *)block - look_up(block, cache, true), cache);
    if (status != BS_OK)
        bsi_fault(bsi_rename_fault(status, block, GRANULE), name_of_free(cache), block);
}

/* 0 after a fault, or in such a handler. */
static size_t measure_in(const char *call, const void *block)
{
    if (BSI_UNLIKELY(bsi_debug_self.holds_lock))
        return 0;
    size_t front = look_up(block, NULL, false);
    size_t usable;
    bs_status status = bsi_plain_measure((const char *)block - front, NULL, &usable);
    if (status != BS_OK)
        bsi_fault(bsi_rename_fault(status, block, GRANULE), call, block);
    return status == BS_OK ? usable - front : 0;
}

static size_t measure(const void *block, uintptr_t caller)
{
    (void)caller;
    return measure_in("malloc_usable_size", block);
}

static void *move(void *block, const struct request *request, uint8_t points)
{
    size_t usable = measure_in("realloc", block);
    if (!usable) {
        errno = EINVAL;
        return NULL;
    }
    void *moved = request->size ? allocate_with(request, points) : NULL;
    if (moved)
        memcpy(moved, block, min_u64(request->size, usable));
    if (moved || request->size == 0)
        release(block, NULL, 0);
    return moved;
}

/* It counts as a free and an allocation, but the heap does the work unless a front is in the way.
 */
static BSI_NOINLINE void *resize_sample(void *block, size_t size, uintptr_t caller)
{
    struct request request = {.size = size, .alignment = GRANULE, .caller = caller};
    uint8_t points = bsi_draw_points(size, &bsi_credit);
    if ((points && front_for(&request)) || bsi_debug_self.holds_lock || look_up(block, NULL, false))
        return move(block, &request, points);
    look_up(block, NULL, true);
    void *moved = bsi_realloc(block, size);
    if (moved && points)
        enter(moved, 0, &request, points);
    return moved;
}

static void *resize(void *block, size_t size, uintptr_t caller)
{
    return bsi_starts_slot(block) && spend_credit(size) ? bsi_realloc(block, size)
                                                        : resize_sample(block, size, caller);
}

static struct padding pad(size_t size, size_t alignment, bool keeps_state)
{
    (void)alignment;
    (void)keeps_state;
    return (struct padding){0, size};
}

const struct layer bsi_sampling_layer = {allocate, release, resize, measure, pad, NULL, NULL};
