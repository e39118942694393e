/*
 * The buddy's metadata, which is also its saved image, and the steps that change it.
 *
 * The range is counted in units (minimum blocks), numbered by address / min_block, so a block
 * of order k is 2^k units and is aligned to that as an address. The image is 64-bit words:
 *
 *     header | a row per order | each order's bitset | a tag byte per unit
 *
 * The bitset of order k is that order's bucket: its free blocks, in address order.
 *
 * A live block is one or more pieces, each an aligned power of two; only exact sizes and
 * reservations need more than one. The first unit of a piece has a tag, and all others have 0.
 *
 * Invariants, which bs_buddy_check tests:
 *     free blocks and pieces tile [first, end)
 *     no free block has a free buddy
 *     a piece has TAG_MORE <=> the next one has TAG_LATER
 *     row.free_blocks = the members of its bitset
 *     bit k of free_orders <=> row k has free_blocks > 0
 *     live_blocks = the pieces without TAG_LATER
 *
 * Any change to this layout needs a new IMAGE_VERSION, and a way to attach the older ones.
 */
#ifndef BSI_BUDDY_STATE_H
#define BSI_BUDDY_STATE_H

#include <buddyslab/buddy.h>

#include "core/bitset.h"

#define IMAGE_MAGIC UINT64_C(0x7964647562736221) /* "!bsbuddy" on a little-endian machine */
#define IMAGE_VERSION 1

struct bs_buddy {
    /* Fixed by the configuration. */
    uint64_t magic;
    uint64_t version;
    uint64_t base;
    uint64_t max_size;
    uint64_t unit_shift;
    uint64_t first;     /* the first unit */
    uint64_t capacity;  /* the most units that the range can ever have */
    uint64_t orders;    /* how many rows there are */
    uint64_t levels;    /* of every bitset, so that their loops always run alike */
    uint64_t tags_word; /* where the tags start, in words[] */
    /* The state. */
    uint64_t end; /* one past the last unit */
    uint64_t free_orders;
    uint64_t live_blocks;
    uint64_t words[];
};

struct row {
    uint64_t free_blocks;
    uint64_t origin;   /* the block number of member 0; even, so buddies differ in bit 0 */
    uint64_t starts[]; /* of the bitset's levels, in words[] */
};

enum {
    ROW_FIXED_WORDS = 2,
    TAG_ORDER = 0x3f, /* the piece's order + 1 */
    TAG_MORE = 0x40,  /* the block goes on after this piece */
    TAG_LATER = 0x80, /* the block started before this piece */
    NO_ORDER = 64
};

BSI_INLINE struct row *row_of(const bs_buddy *buddy, unsigned order)
{
    return (struct row *)&buddy->words[order * (ROW_FIXED_WORDS + buddy->levels)];
}

BSI_INLINE struct bitset bucket_of(const bs_buddy *buddy, unsigned order)
{
    return (struct bitset){(uint64_t *)buddy->words, row_of(buddy, order)->starts,
                           (unsigned)buddy->levels};
}

/*
 * Tags are grouped by their units' alignment, like a binary tree stored level by level. Those of
 * large blocks then share a few cache lines; in address order each would have its own. The last
 * two terms keep the levels apart when the capacity is no power of two.
 */
BSI_INLINE uint8_t *tag_of(const bs_buddy *buddy, uint64_t unit)
{
    unsigned zeros = lowest_bit(unit | bit(buddy->orders));
    uint64_t index =
        ((buddy->capacity + unit - buddy->first) >> 1 >> zeros) + buddy->orders - zeros;
    return (uint8_t *)&buddy->words[buddy->tags_word] + index;
}

BSI_INLINE unsigned tag_order(unsigned tag)
{
    return (tag & TAG_ORDER) - 1;
}

BSI_INLINE uint64_t member_of(const bs_buddy *buddy, unsigned order, uint64_t unit)
{
    return (unit >> order) - row_of(buddy, order)->origin;
}

BSI_INLINE uint64_t unit_of(const bs_buddy *buddy, unsigned order, uint64_t member)
{
    return (member + row_of(buddy, order)->origin) << order;
}

BSI_INLINE bool in_range(const bs_buddy *buddy, uint64_t unit)
{
    return unit - buddy->first < buddy->end - buddy->first;
}

/* `bytes` in units, rounded up. */
BSI_INLINE uint64_t units_for(const bs_buddy *buddy, uint64_t bytes)
{
    return bytes ? ((bytes - 1) >> buddy->unit_shift) + 1 : 0;
}

/* Whether the block of `order` around `unit` is in its bucket. */
BSI_INLINE bool is_free(const bs_buddy *buddy, unsigned order, uint64_t unit)
{
    return bitset_has(bucket_of(buddy, order), member_of(buddy, order, unit));
}

BSI_INLINE void bucket_add(bs_buddy *buddy, unsigned order, uint64_t unit)
{
    struct row *row = row_of(buddy, order);
    bitset_add(bucket_of(buddy, order), member_of(buddy, order, unit));
    row->free_blocks++;
    buddy->free_orders |= bit(order);
}

BSI_INLINE void bucket_remove(bs_buddy *buddy, unsigned order, uint64_t unit)
{
    struct row *row = row_of(buddy, order);
    uint64_t emptied = bitset_remove(bucket_of(buddy, order), member_of(buddy, order, unit));
    row->free_blocks--;
    buddy->free_orders ^= emptied << order;
}

/* Makes a block free, merged with its buddy for as long as that is free. */
BSI_INLINE void merge_and_add(bs_buddy *buddy, unsigned order, uint64_t unit)
{
    for (; is_free(buddy, order, unit ^ bit(order)); order++)
        bucket_remove(buddy, order, unit ^ bit(order));
    bucket_add(buddy, order, unit);
}

/* Whether `address` starts a live block. */
BSI_INLINE bool starts_block(const bs_buddy *buddy, uint64_t address)
{
    uint64_t unit = address >> buddy->unit_shift;
    return unit << buddy->unit_shift == address && in_range(buddy, unit) &&
           *tag_of(buddy, unit) != 0 && !(*tag_of(buddy, unit) & TAG_LATER);
}

/* buddy_query.c */
unsigned bsi_buddy_free_order_at(const bs_buddy *buddy, uint64_t unit);
uint64_t bsi_buddy_block_end(const bs_buddy *buddy, uint64_t unit);
bs_status bsi_buddy_diagnose(const bs_buddy *buddy, uint64_t address);

#endif
