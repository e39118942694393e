/*
 * Aligned allocation, one way for every policy: ask for alignment - 1 bytes more, and hand out
 * the first aligned address. A padded block has two entries in the arena's table, so that it is
 * known by the offset that its caller holds and by the one that its policy does.
 */
#ifndef BSI_PADDING_H
#define BSI_PADDING_H

#include "arena/policy.h"

static inline uint64_t caller_key(uint64_t offset)
{
    return offset * 2;
}

static inline uint64_t policy_key(uint64_t payload)
{
    return payload * 2 + 1;
}

static inline bool padding_reserve(bs_arena *arena)
{
    return bsi_map_reserve(&arena->padded, 2);
}

static inline void padding_add(bs_arena *arena, uint64_t payload, uintptr_t padding)
{
    if (padding) {
        bsi_map_put(&arena->padded, policy_key(payload), padding);
        bsi_map_put(&arena->padded, caller_key(payload + padding), padding);
        bsi_arena_choose_path(arena);
    }
}

static inline void padding_remove(bs_arena *arena, uint64_t payload, uint64_t padding)
{
    if (padding) {
        BSI_ASSERT(bsi_map_get(&arena->padded, policy_key(payload)) == padding);
        bsi_map_remove(&arena->padded, policy_key(payload));
        bsi_map_remove(&arena->padded, caller_key(payload + padding));
        bsi_arena_choose_path(arena);
    }
}

static inline uint64_t padding_before(const bs_arena *arena, uint64_t offset)
{
    return bsi_map_get(&arena->padded, caller_key(offset));
}

static inline uint64_t padding_after(const bs_arena *arena, uint64_t payload)
{
    return bsi_map_get(&arena->padded, policy_key(payload));
}

#endif
