#include "debug/sampling.h"

#include <errno.h>

#include "debug/checking.h"
#include "debug/checks/fence.h"
#include "debug/profile/profile.h"

/* A sample that would be a slot starts further in. Any other free comes to the layer anyway. */
static size_t front_for(const struct request *request)
{
    return !bsi_fits_slot(request->size) || request->cache ? 0
                                                           : max_u64(request->alignment, GRANULE);
}

static bool enter(const void *block, size_t front, const struct request *request, uint8_t points)
{
    struct trace trace;
    bsi_unwind(&trace, request->caller);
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

/* What the sampler says of one allocation. */
struct draw {
    uint8_t points;
    bool is_fenced;
};

static struct draw draw_for(size_t size)
{
    struct draw draw = {.points = bsi_profile_points(size, &bsi_credit.bytes)};
    if (bsi_options.fence)
        draw.is_fenced = bsi_draw_points(1, &bsi_credit.blocks, bsi_options.fence);
    else
        bsi_credit.blocks = SIZE_MAX;
    return draw;
}

static void *allocate_with(const struct request *request, struct draw draw)
{
    void *fenced =
        draw.is_fenced && !request->cache ? bsi_allocate_fenced(request, draw.points) : NULL;
    if (fenced)
        return fenced;
    size_t front = draw.points ? front_for(request) : 0;
    char *outer = bsi_plain_allocate(front + request->size, request);
    return outer && draw.points && enter(outer + front, front, request, draw.points) ? outer + front
                                                                                     : outer;
}

static void *allocate(const struct request *request)
{
    return allocate_with(request, draw_for(request->size));
}

static size_t front_at(const void *block)
{
    if (BSI_LIKELY(!may_have_record(block)) || !lock_tables())
        return 0;
    const struct record *record = record_at(block);
    size_t front = record ? front_of(record) : 0;
    unlock_tables();
    return front;
}

/* Gives the block's front too. It forgets only a sample that is from `cache`. */
static size_t forget(const void *block, const struct padded_cache *cache)
{
    if (BSI_LIKELY(!may_have_record(block)) || !lock_tables())
        return 0;
    struct record *record = record_at(block);
    size_t front = record ? front_of(record) : 0;
    if (record && record->cache == cache) {
        BSI_ASSERT(!record->fence);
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
    if (BSI_UNLIKELY(bsi_debug_self.holds_lock))
        return;
    if (is_in_fence_area(block)) {
        bsi_checking_layer.release(block, cache, caller);
        return;
    }
    bs_status status = bsi_plain_release((char *)block - forget(block, cache), cache);
    if (status != BS_OK)
        bsi_fault(bsi_rename_fault(status, block, GRANULE), name_of_free(cache), block);
}

/* 0 after a fault, or in such a handler. */
static size_t measure_in(const char *call, const void *block)
{
    if (BSI_UNLIKELY(bsi_debug_self.holds_lock))
        return 0;
    size_t front = front_at(block);
    size_t usable;
    bs_status status = bsi_plain_measure((const char *)block - front, NULL, &usable);
    if (status != BS_OK)
        bsi_fault(bsi_rename_fault(status, block, GRANULE), call, block);
    return status == BS_OK ? usable - front : 0;
}

static size_t measure(const void *block, uintptr_t caller)
{
    return is_in_fence_area(block) ? bsi_checking_layer.measure(block, caller)
                                   : measure_in("malloc_usable_size", block);
}

static void *move(void *block, const struct request *request, struct draw draw)
{
    size_t usable = 0;
    bool is_live = is_in_fence_area(block)
                       ? bsi_measure_checked("realloc", block, request->caller, &usable)
                       : (usable = measure_in("realloc", block)) > 0;
    if (!is_live) {
        errno = EINVAL;
        return NULL;
    }
    void *moved = request->size ? allocate_with(request, draw) : NULL;
    if (moved)
        memcpy(moved, block, min_u64(request->size, usable));
    if (moved || request->size == 0)
        release(block, NULL, request->caller);
    return moved;
}

/* It counts as a free and an allocation. With no front or fence, the heap does the work. */
static BSI_NOINLINE void *resize_sample(void *block, size_t size, uintptr_t caller)
{
    struct request request = {.size = size, .alignment = GRANULE, .caller = caller};
    struct draw draw = draw_for(size);
    if (draw.is_fenced || is_in_fence_area(block) || (draw.points && front_for(&request)) ||
        bsi_debug_self.holds_lock || front_at(block))
        return move(block, &request, draw);
    forget(block, NULL);
    void *moved = bsi_realloc(block, size);
    if (moved && draw.points)
        enter(moved, 0, &request, draw.points);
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
