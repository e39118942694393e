/* Allocating, resizing and freeing, for any policy. */
#include <string.h>

#include "arena/padding.h"
#include "arena/watch.h"

/* A caller's block, as its policy knows it. */
struct place {
    uint64_t payload;
    uint64_t padding;
};

BSI_INLINE bs_status locate(const bs_arena *arena, const void *block, struct place *place)
{
    uint64_t offset = (uintptr_t)block - (uintptr_t)arena->config.region;
    if (BSI_UNLIKELY(offset >= arena->config.memory_size))
        return BS_FOREIGN;
    *place = (struct place){offset, 0};
    if (BSI_LIKELY(arena->padded.count == 0))
        return BS_OK;
    place->padding = padding_before(arena, offset);
    place->payload -= place->padding;
    return padding_after(arena, offset) ? BS_INTERIOR : BS_OK;
}

/* Asks for `slack` more, and hands out the first address in that which is aligned. */
BSI_INLINE void *take(bs_arena *arena, size_t size, size_t alignment, uint64_t slack)
{
    uint64_t total = max_u64(size, 1) + slack;
    if (BSI_UNLIKELY(size > arena->config.memory_size || total > arena->config.memory_size)) {
        EXPLAIN(arena, "the request is larger than the whole region");
        return NULL;
    }
    if ((slack && !padding_reserve(arena)) || (debugger_is_watching() && !bsi_watch_prepare(arena)))
        return NULL;
    debug_look_away();
    uint64_t payload = arena->policy->alloc(arena, total);
    debug_look_back();
    if (BSI_UNLIKELY(payload == NO_OFFSET))
        return NULL;
    BSI_ASSERT(payload % arena->policy->alignment == 0 && payload + total <= arena->high_water);
    arena->live_blocks++;
    char *block = (char *)arena->config.region + payload;
    uintptr_t padding = -(uintptr_t)block & (alignment - 1);
    BSI_ASSERT(padding <= slack);
    padding_add(arena, payload, padding);
    if (debugger_is_watching())
        bsi_watch_taken(arena, block + padding, size);
    return block + padding;
}

BSI_INLINE bs_status release(bs_arena *arena, void *block, struct place place)
{
    debug_look_away();
    bs_status status = arena->policy->free(arena, place.payload);
    debug_look_back();
    if (BSI_UNLIKELY(status != BS_OK))
        return status;
    padding_remove(arena, place.payload, place.padding);
    BSI_ASSERT(arena->live_blocks > 0);
    arena->live_blocks--;
    if (debugger_is_watching())
        bsi_watch_freed(arena, block);
    return BS_OK;
}

void bsi_arena_choose_path(bs_arena *arena)
{
    arena->is_quick = arena->policy->alloc_quickly && !arena->observed &&
                      arena->padded.count == 0 && !debugger_is_watching();
}

void *bsi_arena_alloc(bs_arena *arena, size_t size)
{
    return take(arena, size, 1, 0);
}

void *bs_arena_alloc(bs_arena *arena, size_t size)
{
    return arena_alloc(arena, size);
}

void *bs_arena_aligned_alloc(bs_arena *arena, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment))
        return NULL;
    return take(arena, size, alignment, alignment - min_u64(alignment, arena->policy->alignment));
}

void *bs_arena_realloc(bs_arena *arena, void *block, size_t size)
{
    if (!block)
        return bs_arena_alloc(arena, size);
    struct place place;
    uint64_t usable = 0;
    if (locate(arena, block, &place) != BS_OK || size > arena->config.memory_size)
        return NULL;
    debug_look_away();
    bool is_live = arena->policy->measure(arena, place.payload, &usable) == BS_OK;
    bool stays =
        is_live && arena->policy->resize(arena, place.payload, place.padding + max_u64(size, 1));
    debug_look_back();
    if (stays && debugger_is_watching())
        bsi_watch_resized(arena, block, size);
    if (stays)
        return block;

    void *moved = is_live ? bs_arena_alloc(arena, size) : NULL;
    if (moved) {
        usable = debugger_is_watching() ? bsi_watch_size(arena, block) : usable - place.padding;
        memcpy(moved, block, (size_t)min_u64(size, usable));
        release(arena, block, place);
    }
    return moved;
}

bs_status bsi_arena_free(bs_arena *arena, void *block)
{
    if (!block)
        return BS_OK;
    struct place place;
    bs_status status = locate(arena, block, &place);
    return status == BS_OK ? release(arena, block, place) : status;
}

bs_status bs_arena_free(bs_arena *arena, void *block)
{
    return arena_free(arena, block);
}
