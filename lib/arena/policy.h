/*
 * What a placement policy is, and what the arena gives it. A policy deals in offsets. The arena
 * turns them into pointers, moves blocks that cannot be resized, and pads for alignment.
 */
#ifndef BSI_POLICY_H
#define BSI_POLICY_H

#include <buddyslab/arena.h>

#include "arena/map.h"
#include "core/bits.h"

#define NO_OFFSET UINT64_MAX

struct policy {
    const char *name;
    size_t state_size;  /* of the policy's struct, which starts with a bs_arena and is zeroed */
    uint64_t alignment; /* of every payload, and asked of the region */

    bool (*start)(bs_arena *arena); /* optional */
    void (*stop)(bs_arena *arena);  /* optional; also follows a failed start */

    /* 0 < size <= memory_size. Returns the payload's offset, or NO_OFFSET. */
    uint64_t (*alloc)(bs_arena *arena, uint64_t size);
    /* These two take any offset in the region, and say what is wrong with a bad one. */
    bs_status (*free)(bs_arena *arena, uint64_t payload);
    bs_status (*measure)(const bs_arena *arena, uint64_t payload, uint64_t *usable);
    /* Resizes a live block where it is, if the policy can. */
    bool (*resize)(bs_arena *arena, uint64_t payload, uint64_t size);

    void (*walk)(const bs_arena *arena, bs_arena_visitor *visit, void *context);
    bool (*check)(const bs_arena *arena);
    /* Optional: the most bookkeeping kept beyond the policy's struct, up to high_water. */
    uint64_t (*metadata_bytes)(const bs_arena *arena);

    /*
     * Optional: the common case in one step, for an arena with no observer, padding or debugger.
     * They count live_blocks, and leave all else to bsi_arena_alloc and bsi_arena_free.
     */
    void *(*alloc_quickly)(bs_arena *arena, size_t size);
    bs_status (*free_quickly)(bs_arena *arena, void *block);
};

struct bs_arena {
    const struct policy *policy;
    bs_arena_config config; /* with the region filled in */
    bool owns_region;
    bool observed; /* `changed` or `explain` is set */
    bool is_quick; /* the policy has short cuts, and they are allowed */
    uint64_t live_blocks;
    uint64_t high_water;
    struct map padded;        /* see padding.h */
    struct map watched_sizes; /* see watch.h; keys are inverted, so that they hide no leak */
    uint64_t watched_bytes;
    bs_arena_visitor *changed;
    bs_arena_explainer *explain;
    void *observer;
};

extern const struct policy bsi_policy_buddy, bsi_policy_slab, bsi_policy_bump, bsi_policy_implicit,
    bsi_policy_explicit, bsi_policy_binned, bsi_policy_bucket, bsi_policy_segregated,
    bsi_policy_zone;

void *bsi_arena_alloc(bs_arena *arena, size_t size);
bs_status bsi_arena_free(bs_arena *arena, void *block);

static inline void *arena_alloc(bs_arena *arena, size_t size)
{
    return arena->is_quick ? arena->policy->alloc_quickly(arena, size)
                           : bsi_arena_alloc(arena, size);
}

static inline bs_status arena_free(bs_arena *arena, void *block)
{
    return arena->is_quick ? arena->policy->free_quickly(arena, block)
                           : bsi_arena_free(arena, block);
}

/* Sets `is_quick`, after a change to what allows the short cuts. */
void bsi_arena_choose_path(bs_arena *arena);

/* A policy calls this with the end of each block that it puts to use. */
static inline void arena_reach(bs_arena *arena, uint64_t end)
{
    BSI_ASSERT(end <= arena->config.memory_size);
    arena->high_water = max_u64(arena->high_water, end);
}

/* A block that is no slab, with its payload `header_size` in. */
static inline bs_arena_block plain_block(bs_block_kind kind, uint64_t offset, uint64_t size,
                                         uint64_t header_size)
{
    return (bs_arena_block){
        .kind = kind, .offset = offset, .size = size, .payload = offset + header_size};
}

void bsi_arena_announce(const bs_arena *arena, bs_arena_block block);
void bsi_arena_explain(const bs_arena *arena, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Tell the observer. Without one, the arguments are not evaluated. */
#define ANNOUNCE(arena, block)                                                                     \
    (BSI_UNLIKELY((arena)->changed) ? bsi_arena_announce(arena, block) : (void)0)
#define EXPLAIN(arena, ...)                                                                        \
    (BSI_UNLIKELY((arena)->explain) ? bsi_arena_explain(arena, __VA_ARGS__) : (void)0)

#endif
