/*
 * The buddy's metadata, which is also its saved image, and its tags. buddy_buckets.h has
 * the free blocks.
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
 * A hole is tagged as a live block is, but its first piece has TAG_LATER too, so nothing can free
 * it. Holes reach past the end, as far as the range can grow; an image that has them tags the
 * usable units out there as well, as blocks that are not counted.
 *
 * Invariants, which bs_buddy_check tests:
 *     free blocks and pieces tile [first, end), or the whole capacity in an image with holes
 *     no free block has a free buddy
 *     a piece has TAG_MORE => the next one has TAG_LATER; without holes, <=>
 *     row.free_blocks = the members of its bitset
 *     bit k of free_orders <=> row k has free_blocks > 0
 *     live_blocks = the pieces before the end without TAG_LATER
 *
 * Any change to this layout needs a new version, and a way to attach the older ones.
 */
#ifndef BSI_BUDDY_STATE_H
#define BSI_BUDDY_STATE_H

#include <buddyslab/buddy.h>

#include "core/bitset.h"

#define IMAGE_MAGIC UINT64_C(0x7964647562736221) /* "!bsbuddy" on a little-endian machine */

/* An image stays at the first version, which every release reads, until it needs the second. */
enum {
    IMAGE_PLAIN = 1,
    IMAGE_WITH_HOLES = 2 /* or with a range that can end at 2^64 */
};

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

/*
 * A unit's number, modulo the size of a machine word; or a count of units, or a set of orders. The
 * image has a byte for each unit, so a range has fewer than half as many as a word can count, and
 * 32-bit machines need no longer arithmetic. Numbers may wrap: compare them with is_before.
 */
typedef size_t unit_t;

/* More than any range has. */
#define TOO_MANY_UNITS (SIZE_MAX / 2 + 1)

/* Units [start, end). */
struct span {
    unit_t start;
    unit_t end;
};

BSI_INLINE unit_t span_units(struct span span)
{
    return span.end - span.start;
}

BSI_INLINE bool is_before(unit_t unit, unit_t other)
{
    return unit - other >= TOO_MANY_UNITS;
}

BSI_INLINE unit_t units_in(unsigned order)
{
    return (unit_t)1 << order;
}

BSI_INLINE unit_t larger(unit_t one, unit_t other)
{
    return one > other ? one : other;
}

/* In these two, `word` is not 0. */
BSI_INLINE unsigned high_order(unit_t word)
{
    return BSI_WIDE_WORDS ? highest_bit(word) : highest_bit_32((uint32_t)word);
}

BSI_INLINE unsigned low_order(unit_t word)
{
    return BSI_WIDE_WORDS ? lowest_bit(word) : high_order(word & (0 - word));
}

BSI_INLINE unit_t first_unit(const bs_buddy *buddy)
{
    return (unit_t)buddy->first;
}

BSI_INLINE unit_t end_unit(const bs_buddy *buddy)
{
    return (unit_t)buddy->end;
}

BSI_INLINE unit_t free_orders(const bs_buddy *buddy)
{
    return (unit_t)buddy->free_orders;
}

/* Where the tiling ends. */
BSI_INLINE unit_t tiled_end(const bs_buddy *buddy)
{
    return buddy->version == IMAGE_PLAIN ? end_unit(buddy)
                                         : first_unit(buddy) + (unit_t)buddy->capacity;
}

/* For a unit of the tiling, or the one after it. */
BSI_INLINE bool before_end(const bs_buddy *buddy, unit_t unit)
{
    return is_before(unit, end_unit(buddy));
}

/* The callers' addresses and sizes have 64 bits everywhere, and so have these six. */

BSI_INLINE uint64_t unit_at(const bs_buddy *buddy, uint64_t address)
{
    return shift_right(address, buddy->unit_shift);
}

/* `bytes` in units, rounded up. */
BSI_INLINE uint64_t units_for(const bs_buddy *buddy, uint64_t bytes)
{
    return bytes ? unit_at(buddy, bytes - 1) + 1 : 0;
}

BSI_INLINE uint64_t bytes_of(const bs_buddy *buddy, uint64_t units)
{
    return shift_left(units, buddy->unit_shift);
}

BSI_INLINE uint64_t address_of(const bs_buddy *buddy, unit_t unit)
{
    return bytes_of(buddy, buddy->first + (unit - first_unit(buddy)));
}

BSI_INLINE bool in_range(const bs_buddy *buddy, uint64_t unit)
{
    return unit - buddy->first < buddy->end - buddy->first;
}

/* How many whole units lie in the first `size` bytes of the range. */
BSI_INLINE uint64_t units_within(const bs_buddy *buddy, uint64_t size)
{
    uint64_t skipped = bytes_of(buddy, buddy->first) - buddy->base;
    return size > skipped ? unit_at(buddy, size - skipped) : 0;
}

/* The order of the largest aligned piece that starts at `unit` and stops by `end`. */
BSI_INLINE unsigned piece_order(unit_t unit, unit_t end)
{
    return low_order(unit | units_in(high_order(end - unit)));
}

/* What it takes to find a tag. A loop keeps a copy, as writing a byte might change the header. */
struct tags {
    uint8_t *origin;
    unit_t bias;
    unit_t top;
};

BSI_INLINE struct tags tags_of(const bs_buddy *buddy)
{
    return (struct tags){(uint8_t *)&buddy->words[buddy->tags_word] + buddy->orders,
                         (unit_t)buddy->capacity - first_unit(buddy),
                         units_in((unsigned)buddy->orders)};
}

/*
 * Tags are grouped by their units' alignment, like a binary tree stored level by level. Those of
 * large blocks then share a few cache lines; in address order each would have its own. A byte
 * between the levels keeps them apart when the capacity is no power of two.
 */
BSI_INLINE uint8_t *tag_in(struct tags tags, unit_t unit)
{
    unsigned zeros = low_order(unit | tags.top);
    return tags.origin - zeros + ((unit + tags.bias) / 2 >> zeros);
}

BSI_STEP uint8_t *tag_of(const bs_buddy *buddy, unit_t unit)
{
    return tag_in(tags_of(buddy), unit);
}

BSI_INLINE unsigned tag_order(unsigned tag)
{
    return (tag & TAG_ORDER) - 1;
}

/* Whether `address` starts a live block. */
BSI_INLINE bool starts_block(const bs_buddy *buddy, uint64_t address)
{
    uint64_t unit = unit_at(buddy, address);
    if (bytes_of(buddy, unit) != address || !in_range(buddy, unit))
        return false;
    unsigned tag = *tag_of(buddy, (unit_t)unit);
    return tag && !(tag & TAG_LATER);
}

/* `later` is TAG_LATER for a hole, and else 0. */
BSI_STEP void tag_span(bs_buddy *buddy, struct span span, unsigned later)
{
    if (span.start == span.end)
        return;
    struct tags tags = tags_of(buddy);
    uint8_t *tag;
    do {
        unsigned order = piece_order(span.start, span.end);
        tag = tag_in(tags, span.start);
        BSI_ASSERT(*tag == 0);
        *tag = (uint8_t)(order + 1 + TAG_MORE + later);
        later = TAG_LATER;
        span.start += units_in(order);
    } while (span.start != span.end);
    *tag -= TAG_MORE;
}

/* Clears the tags of the block or hole that starts at `unit`, and returns its end. */
BSI_STEP unit_t untag_block(bs_buddy *buddy, unit_t unit)
{
    struct tags tags = tags_of(buddy);
    unsigned tag;
    do {
        uint8_t *place = tag_in(tags, unit);
        tag = *place;
        BSI_ASSERT(tag & TAG_ORDER);
        *place = 0;
        unit += units_in(tag_order(tag));
    } while (tag & TAG_MORE);
    return unit;
}

/* buddy_image.c */

/* Works out the magic and the layout from `first` and `capacity`. Returns the image's size. */
size_t bsi_buddy_plan(bs_buddy *header);

/* Starts an image that is all zeros. No unit is free yet. */
void bsi_buddy_start(bs_buddy *buddy, const bs_buddy *header);

/* buddy_query.c */

enum extent_kind {
    EXTENT_FREE, /* one block of a bucket */
    EXTENT_LIVE,
    EXTENT_HOLE,
    EXTENT_SPARE /* usable, but past the end */
};

/* What lies at `unit`, which is in the tiling, and how far it reaches. */
enum extent_kind bsi_buddy_extent_at(const bs_buddy *buddy, unit_t unit, struct span *extent);

/* The order of the free block that contains `unit`, or NO_ORDER. */
unsigned bsi_buddy_free_order_at(const bs_buddy *buddy, unit_t unit);

/* The end of the block or hole that has a piece starting at `unit`. */
unit_t bsi_buddy_block_end(const bs_buddy *buddy, unit_t unit);

/* Why `address` does not start a live block. */
bs_status bsi_buddy_diagnose(const bs_buddy *buddy, uint64_t address);

#endif
