#include "arena/policies/blocks.h"

/* The size of the block at `block`, or 0 if its header is damaged. */
static uint64_t sane_size(const struct blocks *blocks, uint64_t block)
{
    uint64_t size = size_at(blocks, block);
    return size >= blocks->min_size && size <= blocks->end - block ? size : 0;
}

void bsi_blocks_start_whole(struct blocks *blocks, const struct free_index *index)
{
    if (top_size(blocks) >= blocks->min_size) {
        blocks->end = top_size(blocks);
        release(blocks, index, 0, blocks->end);
    }
}

bs_status bsi_blocks_diagnose(const struct blocks *blocks, uint64_t payload)
{
    for (uint64_t block = 0, size; block < blocks->end; block += size) {
        if (!(size = sane_size(blocks, block)))
            return BS_CORRUPT;
        if (payload - block < size && is_free_at(blocks, block))
            break;
        if (payload - block < size)
            return payload == block + WORD ? BS_CORRUPT : BS_INTERIOR;
    }
    return BS_ALREADY_FREE;
}

bs_status bsi_blocks_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    const struct blocks *blocks = (const struct blocks *)arena;
    if (!is_live_payload(blocks, payload))
        return bsi_blocks_diagnose(blocks, payload);
    *usable = size_at(blocks, payload - WORD) - WORD;
    return BS_OK;
}

void bsi_blocks_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    const struct blocks *blocks = (const struct blocks *)arena;
    bs_arena_block seen;
    for (uint64_t block = 0; block < blocks->end && sane_size(blocks, block); block += seen.size) {
        seen = plain_block(is_free_at(blocks, block) ? BS_BLOCK_FREE : BS_BLOCK_LIVE, block,
                           size_at(blocks, block), WORD);
        visit(context, &seen);
    }
    seen = plain_block(BS_BLOCK_FREE, blocks->end, top_size(blocks), 0);
    if (seen.size)
        visit(context, &seen);
}

bool bsi_blocks_check(const struct blocks *blocks, uint64_t *free_blocks)
{
    uint64_t live_blocks = 0;
    uint64_t left_flags = 0;
    *free_blocks = 0;
    for (uint64_t block = 0, size; block < blocks->end; block += size) {
        if (!(size = sane_size(blocks, block)) ||
            (*word_at(blocks, block) & LEFT_FLAGS) != left_flags)
            return false;
        if (is_live_payload(blocks, block + WORD)) {
            live_blocks++;
            left_flags = 0;
            continue;
        }
        if (*word_at(blocks, block) != size) /* so also: no free block has a free left neighbour */
            return false;
        ++*free_blocks;
        left_flags = !blocks->merges ? 0 : size == LINKED_BLOCK_SIZE ? LEFT_FLAGS : LEFT_IS_FREE;
        if (left_flags == LEFT_IS_FREE && block + size < blocks->end &&
            *word_at(blocks, block + size - WORD) != size)
            return false;
    }
    return left_flags == blocks->end_flags && live_blocks == blocks->arena.live_blocks;
}
