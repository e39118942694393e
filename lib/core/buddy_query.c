/* Questions about a buddy. Nothing here changes it. */
#include "core/buddy_buckets.h"

unsigned bsi_buddy_free_order_at(const bs_buddy *buddy, unit_t unit)
{
    for (unit_t orders = free_orders(buddy); orders; orders &= orders - 1)
        if (is_free(buddy, low_order(orders), unit))
            return low_order(orders);
    return NO_ORDER;
}

unit_t bsi_buddy_block_end(const bs_buddy *buddy, unit_t unit)
{
    unsigned tag;
    do {
        tag = *tag_of(buddy, unit);
        unit += units_in(tag_order(tag));
    } while (tag & TAG_MORE);
    return unit;
}

/*
 * The tag of the piece around `unit`, and its start; or 0 if the unit is free. Pieces are aligned,
 * so a start is the unit less some of its low bits. Trying the most aligned first reads only the
 * densest tags.
 */
static unsigned find_piece(const bs_buddy *buddy, unit_t unit, unit_t *start)
{
    for (*start = unit >> buddy->orders << buddy->orders;;
         *start += units_in(high_order(unit - *start))) {
        unsigned tag = is_before(*start, first_unit(buddy)) ? 0 : *tag_of(buddy, *start);
        if (unit - *start < units_in(tag & TAG_ORDER) / 2)
            return tag;
        if (*start == unit)
            return 0;
    }
}

enum extent_kind bsi_buddy_extent_at(const bs_buddy *buddy, unit_t unit, struct span *extent)
{
    unit_t start;
    unsigned tag = find_piece(buddy, unit, &start);
    if (!tag) {
        unit_t units = (unit_t)bit(bsi_buddy_free_order_at(buddy, unit));
        extent->start = unit & (0 - units);
        extent->end = extent->start + units;
        return EXTENT_FREE;
    }
    extent->end = bsi_buddy_block_end(buddy, start);
    for (extent->start = start; tag & TAG_LATER; extent->start = start)
        if (start == first_unit(buddy) ||
            !((tag = find_piece(buddy, start - 1, &start)) & TAG_MORE))
            return EXTENT_HOLE;
    return before_end(buddy, start) ? EXTENT_LIVE : EXTENT_SPARE;
}

bs_status bs_buddy_find(const bs_buddy *buddy, uint64_t address, bs_buddy_block *block)
{
    uint64_t unit = unit_at(buddy, address);
    if (!in_range(buddy, unit))
        return BS_FOREIGN;
    struct span extent;
    enum extent_kind kind = bsi_buddy_extent_at(buddy, (unit_t)unit, &extent);
    if (kind == EXTENT_HOLE)
        return BS_FOREIGN;
    block->address = address_of(buddy, extent.start);
    block->size = bytes_of(buddy, span_units(extent));
    block->live = kind == EXTENT_LIVE;
    return BS_OK;
}

bs_status bsi_buddy_diagnose(const bs_buddy *buddy, uint64_t address)
{
    bs_buddy_block block;
    if (bs_buddy_find(buddy, address, &block) != BS_OK)
        return BS_FOREIGN;
    return block.live ? BS_INTERIOR : BS_ALREADY_FREE;
}

bool bs_buddy_walk(const bs_buddy *buddy, bs_buddy_block *block)
{
    uint64_t next = block->size ? unit_at(buddy, block->address + block->size) : buddy->first;
    if (!in_range(buddy, next))
        return false;
    for (unit_t unit = (unit_t)next; before_end(buddy, unit);
         unit = bsi_buddy_block_end(buddy, unit))
        if (bs_buddy_find(buddy, address_of(buddy, unit), block) == BS_OK)
            return true;
    return false;
}

uint64_t bs_buddy_block_size(const bs_buddy *buddy, uint64_t address)
{
    if (!starts_block(buddy, address))
        return 0;
    unit_t unit = (unit_t)unit_at(buddy, address);
    return bytes_of(buddy, bsi_buddy_block_end(buddy, unit) - unit);
}

uint64_t bs_buddy_largest(const bs_buddy *buddy)
{
    return free_orders(buddy) ? bytes_of(buddy, units_in(high_order(free_orders(buddy)))) : 0;
}

/* A run as long as the largest free block has a block of at least half that size. */
uint64_t bs_buddy_largest_run(const bs_buddy *buddy)
{
    uint64_t longest = 0;
    unit_t half = units_in(high_order(free_orders(buddy) / 2 | 1));
    for (unit_t orders = orders_holding(buddy, half); orders; orders &= orders - 1) {
        unsigned order = low_order(orders);
        struct bitset bucket = bucket_of(buddy, order);
        for (unit_t member = bitset_lowest(bucket); member != BITSET_NONE;
             member = bitset_next(bucket, member, UPWARD)) {
            unit_t unit = unit_of(buddy, order, member);
            longest = max_u64(longest, follow_run(buddy, unit + units_in(order), UPWARD) -
                                           follow_run(buddy, unit, DOWNWARD));
        }
    }
    return bytes_of(buddy, longest);
}

void bs_buddy_get_stats(const bs_buddy *buddy, bs_buddy_stats *stats)
{
    stats->total_bytes = bytes_of(buddy, end_unit(buddy) - first_unit(buddy));
    stats->live_blocks = buddy->live_blocks;
    stats->free_bytes = 0;
    for (unsigned order = 0; order < NO_ORDER; order++) {
        uint64_t count = order < buddy->orders ? row_of(buddy, order)->free_blocks : 0;
        stats->free_blocks[order] = count;
        stats->free_bytes += bytes_of(buddy, shift_left(count, order));
    }
}
