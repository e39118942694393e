/*
 * Blocks with a header inside the region, for the implicit, explicit, binned and segregated
 * policies. They tile [0, end); what lies beyond is the top, which a policy may extend into.
 *
 *     live:  | header | payload ...                     |
 *     free:  | header | next | previous | ...  | footer |
 *
 * The header is one word: a seal, the size, and three flags. The footer repeats a free block's
 * size, so that its right neighbour can find it. A block of 24 bytes needs its room for links,
 * so its neighbour has a flag instead. The seal is a hash of the offset that only live blocks
 * carry: a double free is always caught, and a wild one unless 17 bits match by chance.
 *
 * A policy supplies an index of its free blocks, and these functions keep that up to date.
 */
#ifndef BSI_BLOCKS_H
#define BSI_BLOCKS_H

#include <inttypes.h>

#include "arena/policy.h"

#define WORD UINT64_C(8)
#define LINKED_BLOCK_SIZE (3 * WORD)
#define SEAL_SHIFT 47
#define SIZE_MASK (bit(SEAL_SHIFT) - WORD)

#define LIVE UINT64_C(1)
#define LEFT_IS_FREE UINT64_C(2)
#define LEFT_HAS_NO_FOOTER UINT64_C(4)
#define LEFT_FLAGS (LEFT_IS_FREE | LEFT_HAS_NO_FOOTER)

struct blocks {
    bs_arena arena;
    uint64_t end;
    uint64_t end_flags; /* the LEFT_FLAGS of a block that would start at `end` */
    uint64_t min_size;
    bool merges;
    bool extends; /* the top is in no block, and takes back a merged block that touches it */
};

struct free_index {
    void (*add)(struct blocks *blocks, uint64_t block, uint64_t size);
    void (*remove)(struct blocks *blocks, uint64_t block, uint64_t size);
};

typedef uint64_t __attribute__((may_alias)) region_word;

BSI_INLINE region_word *word_at(const struct blocks *blocks, uint64_t offset)
{
    return (region_word *)((char *)blocks->arena.config.region + offset);
}

BSI_INLINE uint64_t size_at(const struct blocks *blocks, uint64_t block)
{
    return *word_at(blocks, block) & SIZE_MASK;
}

BSI_INLINE bool is_free_at(const struct blocks *blocks, uint64_t block)
{
    return block < blocks->end && !(*word_at(blocks, block) & LIVE);
}

BSI_INLINE uint64_t seal_of(uint64_t block)
{
    return (~block * UINT64_C(0x9e3779b97f4a7c15) & ~bits_below(SEAL_SHIFT)) | LIVE;
}

BSI_INLINE bool is_live_payload(const struct blocks *blocks, uint64_t payload)
{
    uint64_t block = payload - WORD;
    return block % WORD == 0 && block < blocks->end &&
           (*word_at(blocks, block) & ~(SIZE_MASK | LEFT_FLAGS)) == seal_of(block) &&
           size_at(blocks, block) - WORD < blocks->end - block;
}

BSI_INLINE uint64_t block_size_for(const struct blocks *blocks, uint64_t payload_size)
{
    return max_u64(align_up(payload_size + WORD, WORD), blocks->min_size);
}

BSI_INLINE uint64_t top_size(const struct blocks *blocks)
{
    return align_down(blocks->arena.config.memory_size, WORD) - blocks->end;
}

/* Whether a block could lie there. */
BSI_INLINE bool is_block(const struct blocks *blocks, uint64_t block, uint64_t size)
{
    return (block | size) % WORD == 0 && size >= blocks->min_size && block + size <= blocks->end;
}

/* Where the LEFT_FLAGS of the block at `block` are. */
BSI_INLINE region_word *flags_at(struct blocks *blocks, uint64_t block)
{
    return block < blocks->end ? word_at(blocks, block) : &blocks->end_flags;
}

BSI_INLINE void set_left_flags(struct blocks *blocks, uint64_t block, uint64_t flags)
{
    *flags_at(blocks, block) = (*flags_at(blocks, block) & ~LEFT_FLAGS) | flags;
}

/* Writes a free block, and leaves it to the caller to index. */
BSI_INLINE void write_free(struct blocks *blocks, uint64_t block, uint64_t size)
{
    BSI_ASSERT(is_block(blocks, block, size));
    *word_at(blocks, block) = size;
    if (blocks->merges) {
        bool has_footer = size != LINKED_BLOCK_SIZE;
        if (has_footer && (blocks->extends || block + size < blocks->end))
            *word_at(blocks, block + size - WORD) = size;
        set_left_flags(blocks, block + size, has_footer ? LEFT_IS_FREE : LEFT_FLAGS);
    }
    ANNOUNCE(&blocks->arena, plain_block(BS_BLOCK_FREE, block, size, WORD));
}

BSI_INLINE void move_end(struct blocks *blocks, uint64_t end)
{
    BSI_ASSERT(blocks->extends && end % WORD == 0 && end <= blocks->arena.config.memory_size);
    blocks->end = end;
    blocks->end_flags = 0;
    if (BSI_UNLIKELY(blocks->arena.changed) && top_size(blocks))
        bsi_arena_announce(&blocks->arena, plain_block(BS_BLOCK_FREE, end, top_size(blocks), 0));
}

/* Takes a free block out of the index, to become part of a neighbour. Returns its size. */
BSI_INLINE uint64_t absorb(struct blocks *blocks, const struct free_index *index, uint64_t block)
{
    BSI_ASSERT(blocks->merges && is_free_at(blocks, block));
    uint64_t size = size_at(blocks, block);
    index->remove(blocks, block, size);
    EXPLAIN(&blocks->arena, "merge with the free %" PRIu64 " at %" PRIu64, size, block);
    return size;
}

/* Makes a stretch free, merged with its right neighbour. Its left neighbour is not to be merged. */
BSI_INLINE void release(struct blocks *blocks, const struct free_index *index, uint64_t block,
                        uint64_t size)
{
    if (blocks->merges && is_free_at(blocks, block + size))
        size += absorb(blocks, index, block + size);
    if (blocks->merges && blocks->extends && block + size == blocks->end) {
        EXPLAIN(&blocks->arena, "the top of the heap falls to %" PRIu64, block);
        move_end(blocks, block);
    } else {
        write_free(blocks, block, size);
        index->add(blocks, block, size);
    }
}

/* Makes `size` bytes live, with the left flags that are there. Returns the payload. */
BSI_INLINE uint64_t write_live(struct blocks *blocks, uint64_t block, uint64_t size)
{
    BSI_ASSERT(is_block(blocks, block, size));
    region_word *header = word_at(blocks, block);
    *header = (*header & LEFT_FLAGS) | size | seal_of(block);
    arena_reach(&blocks->arena, block + size);
    ANNOUNCE(&blocks->arena, plain_block(BS_BLOCK_LIVE, block, size, WORD));
    return block + WORD;
}

/* Uses `need` of an unindexed block of `size`, and frees the rest if that can be a block. */
BSI_INLINE uint64_t occupy(struct blocks *blocks, const struct free_index *index, uint64_t block,
                           uint64_t size, uint64_t need)
{
    BSI_ASSERT(need <= size);
    if (size - need < blocks->min_size) {
        set_left_flags(blocks, block + size, 0);
        return write_live(blocks, block, size);
    }
    EXPLAIN(&blocks->arena,
            "split %" PRIu64 " at %" PRIu64 ": %" PRIu64 " at %" PRIu64 " stays free", size, block,
            size - need, block + need);
    release(blocks, index, block + need, size - need);
    return write_live(blocks, block, need);
}

/* Allocates from a free block that is in the index. */
BSI_INLINE uint64_t take_block(struct blocks *blocks, const struct free_index *index,
                               uint64_t block, uint64_t need)
{
    BSI_ASSERT(is_free_at(blocks, block));
    uint64_t size = size_at(blocks, block);
    index->remove(blocks, block, size);
    return occupy(blocks, index, block, size, need);
}

/* Allocates from the top. */
BSI_INLINE uint64_t take_top(struct blocks *blocks, uint64_t need)
{
    uint64_t block = blocks->end;
    EXPLAIN(&blocks->arena,
            "no free block holds %" PRIu64 "; the top, at %" PRIu64 ", has %" PRIu64, need, block,
            top_size(blocks));
    if (need > top_size(blocks))
        return NO_OFFSET;
    *word_at(blocks, block) = blocks->end_flags;
    move_end(blocks, block + need);
    return write_live(blocks, block, need);
}

/* Why `payload` is not live. It walks the blocks. */
bs_status bsi_blocks_diagnose(const struct blocks *blocks, uint64_t payload);

BSI_INLINE bs_status free_block(struct blocks *blocks, const struct free_index *index,
                                uint64_t payload)
{
    if (BSI_UNLIKELY(!is_live_payload(blocks, payload)))
        return bsi_blocks_diagnose(blocks, payload);
    uint64_t block = payload - WORD;
    uint64_t header = *word_at(blocks, block);
    uint64_t size = header & SIZE_MASK;
    *word_at(blocks, block) = size;
    EXPLAIN(&blocks->arena, "the block of %" PRIu64 " at %" PRIu64 " is free", size, block);
    if (header & LEFT_IS_FREE) {
        block -= header & LEFT_HAS_NO_FOOTER ? LINKED_BLOCK_SIZE : *word_at(blocks, block - WORD);
        size += absorb(blocks, index, block);
    }
    release(blocks, index, block, size);
    return BS_OK;
}

/* Makes a live block `need` long with its own padding, a free right neighbour, or the top. */
BSI_INLINE bool resize_block(struct blocks *blocks, const struct free_index *index, uint64_t block,
                             uint64_t need)
{
    uint64_t size = size_at(blocks, block);
    bool absorbs = need > size && blocks->merges && is_free_at(blocks, block + size);
    uint64_t reach = absorbs ? size + size_at(blocks, block + size) : size;
    if (need > reach + (block + reach == blocks->end && blocks->extends ? top_size(blocks) : 0))
        return false;
    EXPLAIN(&blocks->arena, "the block at %" PRIu64 " stays, and needs %" PRIu64, block, need);
    if (absorbs)
        absorb(blocks, index, block + size);
    if (need > reach)
        move_end(blocks, block + need);
    occupy(blocks, index, block, max_u64(reach, need), need);
    return true;
}

/* Starts with the whole region as one free block. */
void bsi_blocks_start_whole(struct blocks *blocks, const struct free_index *index);

bs_status bsi_blocks_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable);
void bsi_blocks_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context);

/* Tests the tiling, seals, flags and footers, and counts the free blocks. */
bool bsi_blocks_check(const struct blocks *blocks, uint64_t *free_blocks);

#endif
