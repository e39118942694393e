/*
 * Buddy: a request takes the smallest chunk, a power of two, that holds it and a header of H
 * bytes. The caller gets what follows the header:
 *
 *     | H | the bytes requested | padding |
 *
 * core/buddy.c splits and merges the chunks. chunks.c stands between, to tell --explain of that.
 */
#include <inttypes.h>

#include "arena/policies/chunks.h"

static uint64_t buddy_alloc(bs_arena *arena, uint64_t size)
{
    struct chunks *chunks = (struct chunks *)arena;
    uint64_t header_size = arena->config.header_size;
    uint64_t chunk_size = chunk_size_for(chunks, size + header_size);
    uint64_t start = bsi_chunks_take(chunks, chunk_size);
    if (start == NO_OFFSET)
        return NO_OFFSET;
    ANNOUNCE(arena, plain_block(BS_BLOCK_LIVE, start, chunk_size, header_size));
    return start + header_size;
}

static bs_status buddy_free(bs_arena *arena, uint64_t payload)
{
    struct chunks *chunks = (struct chunks *)arena;
    if (bsi_chunks_give(chunks, payload - arena->config.header_size) == BS_OK)
        return BS_OK;
    return bsi_chunks_diagnose(chunks, payload);
}

static bs_status buddy_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    const struct chunks *chunks = (const struct chunks *)arena;
    uint64_t size = bs_buddy_block_size(chunks->buddy, payload - arena->config.header_size);
    *usable = size - arena->config.header_size;
    return size ? BS_OK : bsi_chunks_diagnose(chunks, payload);
}

/* A chunk shrinks by freeing its upper halves, and grows by absorbing free upper buddies. */
static bool buddy_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct chunks *chunks = (struct chunks *)arena;
    uint64_t header_size = arena->config.header_size;
    uint64_t start = payload - header_size;
    uint64_t old_size = bs_buddy_block_size(chunks->buddy, start);
    uint64_t new_size = chunk_size_for(chunks, size + header_size);
    if (start % new_size || bs_buddy_resize(chunks->buddy, start, new_size) != BS_OK)
        return false;
    arena_reach(arena, start + new_size);
    EXPLAIN(arena, "the block at %" PRIu64 " stays: it was %" PRIu64 " and is %" PRIu64, start,
            old_size, new_size);
    ANNOUNCE(arena, plain_block(BS_BLOCK_LIVE, start, new_size, header_size));
    bsi_chunks_announce_free(chunks, start + new_size, start + old_size);
    return true;
}

static void buddy_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    const struct chunks *chunks = (const struct chunks *)arena;
    for (bs_buddy_block chunk = {0}; bs_buddy_walk(chunks->buddy, &chunk);) {
        bs_arena_block block = plain_block(chunk.live ? BS_BLOCK_LIVE : BS_BLOCK_FREE,
                                           chunk.address, chunk.size, arena->config.header_size);
        visit(context, &block);
    }
}

static bool buddy_check(const bs_arena *arena)
{
    const struct chunks *chunks = (const struct chunks *)arena;
    bs_buddy_stats stats;
    bs_buddy_get_stats(chunks->buddy, &stats);
    return bs_buddy_check(chunks->buddy) == BS_OK && stats.live_blocks == arena->live_blocks;
}

const struct policy bsi_policy_buddy = {
    .name = "buddy",
    .state_size = sizeof(struct chunks),
    .alignment = 1,
    .start = bsi_chunks_start,
    .stop = bsi_chunks_stop,
    .alloc = buddy_alloc,
    .free = buddy_free,
    .measure = buddy_measure,
    .resize = buddy_resize,
    .walk = buddy_walk,
    .check = buddy_check,
    .metadata_bytes = bsi_chunks_metadata_bytes,
};
