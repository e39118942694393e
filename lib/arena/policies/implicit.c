/* Implicit: the headers are the only list, so a search steps over every block, live or free. */
#include "arena/policies/fit.h"

struct implicit {
    struct blocks blocks;
    uint64_t rover; /* where the last search ended; always the start of a block */
};

/* There is no index to keep, but a merge may swallow the block that the rover is on. */
static void keep_rover_on_a_block(struct blocks *blocks, uint64_t block, uint64_t size)
{
    struct implicit *implicit = (struct implicit *)blocks;
    if (implicit->rover - block < size)
        implicit->rover = block;
}

static const struct free_index no_index = {.add = keep_rover_on_a_block,
                                           .remove = keep_rover_on_a_block};

static bool implicit_start(bs_arena *arena)
{
    struct blocks *blocks = (struct blocks *)arena;
    blocks->min_size = 2 * WORD;
    blocks->merges = arena->config.coalesce;
    bsi_blocks_start_whole(blocks, &no_index);
    return true;
}

static uint64_t next_in_memory(const struct blocks *blocks, uint64_t block)
{
    uint64_t next = block + size_at(blocks, block);
    return next < blocks->end ? next : 0;
}

static uint64_t implicit_alloc(bs_arena *arena, uint64_t size)
{
    struct implicit *implicit = (struct implicit *)arena;
    struct blocks *blocks = &implicit->blocks;
    uint64_t need = block_size_for(blocks, size);
    uint64_t start = arena->config.fit == BS_FIT_NEXT ? implicit->rover : 0;
    uint64_t block = find_fit(blocks, blocks->end ? start : NO_OFFSET, need, next_in_memory);
    if (block == NO_OFFSET)
        return NO_OFFSET;
    implicit->rover = block;
    return take_block(blocks, &no_index, block, need);
}

static bs_status implicit_free(bs_arena *arena, uint64_t payload)
{
    return free_block((struct blocks *)arena, &no_index, payload);
}

static bool implicit_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct blocks *blocks = (struct blocks *)arena;
    uint64_t block = payload - WORD;
    bool resized = resize_block(blocks, &no_index, block, block_size_for(blocks, size));
    keep_rover_on_a_block(blocks, block, size_at(blocks, block));
    return resized;
}

static bool implicit_check(const bs_arena *arena)
{
    const struct implicit *implicit = (const struct implicit *)arena;
    uint64_t free_blocks;
    if (!bsi_blocks_check(&implicit->blocks, &free_blocks))
        return false;
    uint64_t block = 0;
    while (block < min_u64(implicit->rover, implicit->blocks.end))
        block += size_at(&implicit->blocks, block);
    return block == implicit->rover;
}

const struct policy bsi_policy_implicit = {
    .name = "implicit",
    .state_size = sizeof(struct implicit),
    .alignment = WORD,
    .start = implicit_start,
    .alloc = implicit_alloc,
    .free = implicit_free,
    .measure = bsi_blocks_measure,
    .resize = implicit_resize,
    .walk = bsi_blocks_walk,
    .check = implicit_check,
};
