/*
 * Binned: a request and its header round up to a power of two, and each power has a free list.
 * An empty list is served by halving a larger block, and only then by extending the heap. With
 * merging, blocks come in any size, and bin k holds those from 2^k up to 2^(k+1).
 */
#include "arena/policies/free_list.h"

enum {
    BINS = SEAL_SHIFT + 1
};

struct binned {
    struct blocks blocks;
    uint64_t heads[BINS];
};

static void add(struct blocks *blocks, uint64_t block, uint64_t size)
{
    list_insert(blocks, &((struct binned *)blocks)->heads[highest_bit(size)], NO_OFFSET, block);
}

static void remove_block(struct blocks *blocks, uint64_t block, uint64_t size)
{
    list_remove(blocks, &((struct binned *)blocks)->heads[highest_bit(size)], block);
}

static const struct free_index bins = {add, remove_block};

static bool binned_start(bs_arena *arena)
{
    struct binned *binned = (struct binned *)arena;
    binned->blocks.min_size = 4 * WORD;
    binned->blocks.merges = arena->config.coalesce;
    binned->blocks.extends = true;
    for (unsigned bin = 0; bin < BINS; bin++)
        binned->heads[bin] = NO_OFFSET;
    return true;
}

static uint64_t power_for(const struct blocks *blocks, uint64_t size)
{
    return bit(log2_up(block_size_for(blocks, size)));
}

/* With merging the freed halves would only join up again, so there it is one split. */
static uint64_t halve_down(struct blocks *blocks, uint64_t block, uint64_t need)
{
    uint64_t size = size_at(blocks, block);
    for (; !blocks->merges && size > 2 * need; size /= 2)
        release(blocks, &bins, block + size / 2, size / 2);
    return occupy(blocks, &bins, block, size, need);
}

static uint64_t binned_alloc(bs_arena *arena, uint64_t size)
{
    struct binned *binned = (struct binned *)arena;
    struct blocks *blocks = &binned->blocks;
    uint64_t need = power_for(blocks, size);
    for (unsigned bin = highest_bit(need); bin < BINS && bit(bin) <= blocks->end; bin++) {
        uint64_t block = binned->heads[bin];
        if (block != NO_OFFSET) {
            EXPLAIN(arena, "needs %" PRIu64 "; the bin of %" PRIu64 " has a block at %" PRIu64,
                    need, bit(bin), block);
            list_remove(blocks, &binned->heads[bin], block);
            return halve_down(blocks, block, need);
        }
    }
    return take_top(blocks, need);
}

static bs_status binned_free(bs_arena *arena, uint64_t payload)
{
    return free_block((struct blocks *)arena, &bins, payload);
}

static bool binned_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct blocks *blocks = (struct blocks *)arena;
    uint64_t block = payload - WORD;
    uint64_t need = power_for(blocks, size);
    if (need >= size_at(blocks, block))
        return resize_block(blocks, &bins, block, need);
    halve_down(blocks, block, need);
    return true;
}

static bool is_in_its_bin(const struct blocks *blocks, const uint64_t *head, uint64_t block)
{
    uint64_t size = size_at(blocks, block);
    return head == &((const struct binned *)blocks)->heads[highest_bit(size | 1)] &&
           (blocks->merges || is_power_of_two(size));
}

static bool binned_check(const bs_arena *arena)
{
    const struct binned *binned = (const struct binned *)arena;
    uint64_t unlisted;
    bool sound = bsi_blocks_check(&binned->blocks, &unlisted);
    for (unsigned bin = 0; sound && bin < BINS; bin++)
        sound = list_check(&binned->blocks, &binned->heads[bin], &unlisted, is_in_its_bin);
    return sound && unlisted == 0;
}

const struct policy bsi_policy_binned = {
    .name = "binned",
    .state_size = sizeof(struct binned),
    .alignment = WORD,
    .start = binned_start,
    .alloc = binned_alloc,
    .free = binned_free,
    .measure = bsi_blocks_measure,
    .resize = binned_resize,
    .walk = bsi_blocks_walk,
    .check = binned_check,
};
