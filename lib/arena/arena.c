/* Allocating, resizing and freeing, for any policy. */
#include <string.h>

#include "arena/padding.h"

/* A caller's block, as its policy knows it. */
struct place {
    uint64_t payload;
    uint64_t padding;
};

static void *pointer_to(const bs_arena *arena, uint64_t offset)
{
    return (char *)arena->config.region + offset;
}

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

BSI_INLINE uint64_t take(bs_arena *arena, uint64_t size)
{
    if (BSI_UNLIKELY(size > arena->config.memory_size)) {
        EXPLAIN(arena, "the request is larger than the whole region");
        return NO_OFFSET;
    }
    uint64_t payload = arena->policy->alloc(arena, max_u64(size, 1));
    arena->live_blocks += payload != NO_OFFSET;
    return payload;
}

BSI_INLINE bs_status release(bs_arena *arena, struct place place)
{
    bs_status status = arena->policy->free(arena, place.payload);
    if (BSI_LIKELY(status == BS_OK)) {
        padding_remove(arena, place.payload, place.padding);
        arena->live_blocks--;
    }
    return status;
}

void *bs_arena_alloc(bs_arena *arena, size_t size)
{
    uint64_t payload = take(arena, size);
    return payload == NO_OFFSET ? NULL : pointer_to(arena, payload);
}

void *bs_arena_aligned_alloc(bs_arena *arena, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment) || size > arena->config.memory_size)
        return NULL;
    if (alignment <= arena->policy->alignment)
        return bs_arena_alloc(arena, size);
    if (!padding_reserve(arena))
        return NULL;
    uint64_t payload = take(arena, max_u64(size, 1) + alignment - arena->policy->alignment);
    if (payload == NO_OFFSET)
        return NULL;
    uintptr_t padding = -(uintptr_t)pointer_to(arena, payload) & (alignment - 1);
    padding_add(arena, payload, padding);
    return pointer_to(arena, payload + padding);
}

void *bs_arena_realloc(bs_arena *arena, void *block, size_t size)
{
    if (!block)
        return bs_arena_alloc(arena, size);
    struct place place;
    uint64_t usable;
    if (locate(arena, block, &place) != BS_OK || size > arena->config.memory_size ||
        arena->policy->measure(arena, place.payload, &usable) != BS_OK)
        return NULL;
    if (arena->policy->resize(arena, place.payload, place.padding + max_u64(size, 1)))
        return block;

    uint64_t payload = take(arena, size);
    if (payload == NO_OFFSET)
        return NULL;
    memcpy(pointer_to(arena, payload), block, (size_t)min_u64(size, usable - place.padding));
    release(arena, place);
    return pointer_to(arena, payload);
}

bs_status bs_arena_free(bs_arena *arena, void *block)
{
    if (!block)
        return BS_OK;
    struct place place;
    bs_status status = locate(arena, block, &place);
    return status == BS_OK ? release(arena, place) : status;
}
