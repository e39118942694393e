/*
 * Bump: take the next address, and never give it back. It remembers no block but the last, so a
 * walk shows all that was taken as one, and a free can only be checked for range and alignment.
 */
#include <inttypes.h>

#include "arena/policy.h"

enum {
    ALIGNMENT = 8
};

struct bump {
    bs_arena arena;
    uint64_t last; /* the start of the latest block */
    uint64_t top;
};

static bs_arena_block untaken(const struct bump *bump)
{
    return plain_block(BS_BLOCK_FREE, bump->top, bump->arena.config.memory_size - bump->top, 0);
}

static void bump_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    const struct bump *bump = (const struct bump *)arena;
    bs_arena_block taken = plain_block(BS_BLOCK_LIVE, 0, bump->top, 0);
    bs_arena_block rest = untaken(bump);
    if (taken.size)
        visit(context, &taken);
    if (rest.size)
        visit(context, &rest);
}

static bool place(struct bump *bump, uint64_t start, uint64_t size)
{
    bs_arena *arena = &bump->arena;
    BSI_ASSERT(start == bump->top || start == bump->last);
    uint64_t room = arena->config.memory_size - start;
    EXPLAIN(arena, "the block would start at %" PRIu64 ", where %" PRIu64 " bytes are left", start,
            room);
    if (align_up(size, ALIGNMENT) > room)
        return false;
    bump->last = start;
    bump->top = start + align_up(size, ALIGNMENT);
    arena_reach(arena, bump->top);
    ANNOUNCE(arena, plain_block(BS_BLOCK_LIVE, start, bump->top - start, 0));
    if (bump->top < arena->config.memory_size)
        ANNOUNCE(arena, untaken(bump));
    return true;
}

static uint64_t bump_alloc(bs_arena *arena, uint64_t size)
{
    struct bump *bump = (struct bump *)arena;
    return place(bump, bump->top, size) ? bump->last : NO_OFFSET;
}

/* The block ends at the top at the latest, which is all that a move needs to know. */
static bs_status bump_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    uint64_t top = ((const struct bump *)arena)->top;
    *usable = top - payload;
    if (payload >= top || arena->live_blocks == 0)
        return BS_ALREADY_FREE;
    return payload % ALIGNMENT ? BS_INTERIOR : BS_OK;
}

static bs_status bump_free(bs_arena *arena, uint64_t payload)
{
    uint64_t usable;
    return bump_measure(arena, payload, &usable);
}

static bool bump_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct bump *bump = (struct bump *)arena;
    return payload == bump->last && place(bump, payload, size);
}

static bool bump_check(const bs_arena *arena)
{
    const struct bump *bump = (const struct bump *)arena;
    return bump->last <= bump->top && bump->top <= arena->config.memory_size &&
           bump->top % ALIGNMENT == 0 && arena->live_blocks <= bump->top / ALIGNMENT;
}

const struct policy bsi_policy_bump = {
    .name = "bump",
    .state_size = sizeof(struct bump),
    .alignment = ALIGNMENT,
    .alloc = bump_alloc,
    .free = bump_free,
    .measure = bump_measure,
    .resize = bump_resize,
    .walk = bump_walk,
    .check = bump_check,
};
