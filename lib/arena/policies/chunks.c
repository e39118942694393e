#include "arena/policies/chunks.h"

#include <inttypes.h>

#include "os/os.h"

bool bsi_chunks_start(bs_arena *arena)
{
    struct chunks *chunks = (struct chunks *)arena;
    chunks->min_chunk = bit(log2_up(arena->config.min_chunk));
    bs_buddy_config config = {.size = arena->config.memory_size,
                              .min_block = chunks->min_chunk,
                              .flags = BS_BUDDY_ZEROED};
    chunks->metadata_size = bs_buddy_metadata_size(&config);
    void *metadata = chunks->metadata_size ? bsi_os_map_sparse(chunks->metadata_size) : NULL;
    return bs_buddy_init(metadata, chunks->metadata_size, &config, &chunks->buddy) == BS_OK;
}

void bsi_chunks_stop(bs_arena *arena)
{
    struct chunks *chunks = (struct chunks *)arena;
    if (chunks->buddy)
        bsi_os_unmap(chunks->buddy, chunks->metadata_size);
}

uint64_t bsi_chunks_metadata_bytes(const bs_arena *arena)
{
    const struct chunks *chunks = (const struct chunks *)arena;
    bs_buddy_config used = {.size = arena->high_water, .min_block = chunks->min_chunk};
    return bs_buddy_metadata_size(&used);
}

void bsi_chunks_announce_free(const struct chunks *chunks, uint64_t start, uint64_t end)
{
    bs_buddy_block block;
    while (chunks->arena.changed && start < end &&
           bs_buddy_find(chunks->buddy, start, &block) == BS_OK && !block.live) {
        start = block.address;
        ANNOUNCE(&chunks->arena, plain_block(BS_BLOCK_FREE, start, block.size, 0));
        start += block.size;
    }
}

void bsi_chunks_announce_around(const struct chunks *chunks, uint64_t start, uint64_t end)
{
    bs_buddy_block block;
    uint64_t low = start;
    while (chunks->arena.changed && bs_buddy_find(chunks->buddy, low - 1, &block) == BS_OK &&
           !block.live)
        low = block.address;
    bsi_chunks_announce_free(chunks, low, start);
    bsi_chunks_announce_free(chunks, end, UINT64_MAX);
}

/* The size of the smallest free chunk that holds `size`, or 0. */
static uint64_t smallest_fit(const struct chunks *chunks, uint64_t size)
{
    bs_buddy_stats stats;
    bs_buddy_get_stats(chunks->buddy, &stats);
    for (; size <= stats.total_bytes; size *= 2)
        if (stats.free_blocks[lowest_bit(size / chunks->min_chunk)])
            return size;
    return 0;
}

static void tell_splits(const struct chunks *chunks, uint64_t start, uint64_t size, uint64_t source)
{
    EXPLAIN(&chunks->arena,
            "needs a block of %" PRIu64 "; the smallest free size that fits is %" PRIu64
            ", and the lowest of that size is at %" PRIu64,
            size, source, start);
    for (uint64_t half = source / 2; half >= size; half /= 2)
        EXPLAIN(&chunks->arena,
                "split %" PRIu64 " at %" PRIu64 ": the upper %" PRIu64 " at %" PRIu64 " stays free",
                2 * half, start, half, start + half);
    bsi_chunks_announce_free(chunks, start + size, start + source);
}

uint64_t bsi_chunks_take(struct chunks *chunks, uint64_t size)
{
    BSI_ASSERT(is_power_of_two(size) && size >= chunks->min_chunk);
    uint64_t source = BSI_UNLIKELY(chunks->arena.observed) ? smallest_fit(chunks, size) : 0;
    uint64_t start;
    if (bs_buddy_alloc(chunks->buddy, size, &start) != BS_OK) {
        EXPLAIN(&chunks->arena, "needs a block of %" PRIu64 "; the largest free one is %" PRIu64,
                size, bs_buddy_largest(chunks->buddy));
        return NO_OFFSET;
    }
    BSI_ASSERT(start % size == 0);
    arena_reach(&chunks->arena, start + size);
    if (source)
        tell_splits(chunks, start, size, source);
    return start;
}

static void tell_merges(const struct chunks *chunks, uint64_t start, uint64_t size)
{
    bs_buddy_block merged;
    bs_buddy_find(chunks->buddy, start, &merged);
    EXPLAIN(&chunks->arena, "the block of %" PRIu64 " at %" PRIu64 " is free", size, start);
    for (; size < merged.size; start &= ~size, size *= 2)
        EXPLAIN(&chunks->arena,
                "merge %" PRIu64 " at %" PRIu64 " with its buddy at %" PRIu64 ": %" PRIu64
                " at %" PRIu64,
                size, start, start ^ size, 2 * size, start & ~size);
    bsi_chunks_announce_free(chunks, start, start + size);
}

bs_status bsi_chunks_give(struct chunks *chunks, uint64_t start)
{
    uint64_t size =
        BSI_UNLIKELY(chunks->arena.observed) ? bs_buddy_block_size(chunks->buddy, start) : 0;
    bs_status status = bs_buddy_free(chunks->buddy, start);
    if (size)
        tell_merges(chunks, start, size);
    return status;
}

bs_status bsi_chunks_diagnose(const struct chunks *chunks, uint64_t offset)
{
    bs_buddy_block block;
    if (bs_buddy_find(chunks->buddy, offset, &block) != BS_OK)
        return BS_FOREIGN;
    return block.live ? BS_INTERIOR : BS_ALREADY_FREE;
}
