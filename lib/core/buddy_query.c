/* Questions about a buddy. Nothing here changes it. */
#include "core/buddy_state.h"

/* The order of the free block that contains `unit`, or NO_ORDER if a live one does. */
unsigned bsi_buddy_free_order_at(const bs_buddy *buddy, uint64_t unit)
{
    for (uint64_t orders = buddy->free_orders; orders; orders &= orders - 1)
        if (is_free(buddy, lowest_bit(orders), unit))
            return lowest_bit(orders);
    return NO_ORDER;
}

/* The end of the live block that has a piece starting at `unit`. */
uint64_t bsi_buddy_block_end(const bs_buddy *buddy, uint64_t unit)
{
    unsigned tag;
    do {
        tag = *tag_of(buddy, unit);
        unit += bit(tag_order(tag));
    } while (tag & TAG_MORE);
    return unit;
}

/* Why `address` does not start a live block. */
bs_status bsi_buddy_diagnose(const bs_buddy *buddy, uint64_t address)
{
    uint64_t unit = address >> buddy->unit_shift;
    if (!in_range(buddy, unit))
        return BS_FOREIGN;
    return bsi_buddy_free_order_at(buddy, unit) == NO_ORDER ? BS_INTERIOR : BS_ALREADY_FREE;
}

/*
 * Whether `unit` is in a live piece, and where that starts. Pieces are aligned, so a start is the
 * unit less some of its low bits. Trying the most aligned first reads only the densest tags.
 */
static bool find_piece(const bs_buddy *buddy, uint64_t unit, uint64_t *start)
{
    for (*start = align_down(unit, bit(buddy->orders));;
         *start += bit(highest_bit(unit - *start))) {
        unsigned tag = *start >= buddy->first ? *tag_of(buddy, *start) : 0;
        if (unit - *start < bit(tag & TAG_ORDER) / 2)
            return true;
        if (*start == unit)
            return false;
    }
}

bs_status bs_buddy_find(const bs_buddy *buddy, uint64_t address, bs_buddy_block *block)
{
    uint64_t unit = address >> buddy->unit_shift;
    if (!in_range(buddy, unit))
        return BS_FOREIGN;
    uint64_t start;
    uint64_t units;
    bool live = find_piece(buddy, unit, &start);
    if (live) {
        while (*tag_of(buddy, start) & TAG_LATER)
            find_piece(buddy, start - 1, &start);
        units = bsi_buddy_block_end(buddy, start) - start;
    } else {
        units = bit(bsi_buddy_free_order_at(buddy, unit));
        start = align_down(unit, units);
    }
    *block = (bs_buddy_block){start << buddy->unit_shift, units << buddy->unit_shift, live};
    return BS_OK;
}

bool bs_buddy_walk(const bs_buddy *buddy, bs_buddy_block *block)
{
    uint64_t next = block->size ? block->address + block->size : buddy->first << buddy->unit_shift;
    return bs_buddy_find(buddy, next, block) == BS_OK;
}

uint64_t bs_buddy_block_size(const bs_buddy *buddy, uint64_t address)
{
    if (!starts_block(buddy, address))
        return 0;
    uint64_t unit = address >> buddy->unit_shift;
    return (bsi_buddy_block_end(buddy, unit) - unit) << buddy->unit_shift;
}

uint64_t bs_buddy_largest(const bs_buddy *buddy)
{
    return buddy->free_orders ? bit(highest_bit(buddy->free_orders) + buddy->unit_shift) : 0;
}

void bs_buddy_get_stats(const bs_buddy *buddy, bs_buddy_stats *stats)
{
    stats->total_bytes = (buddy->end - buddy->first) << buddy->unit_shift;
    stats->live_blocks = buddy->live_blocks;
    stats->free_bytes = 0;
    for (unsigned order = 0; order < NO_ORDER; order++) {
        stats->free_blocks[order] = order < buddy->orders ? row_of(buddy, order)->free_blocks : 0;
        stats->free_bytes += stats->free_blocks[order] << order << buddy->unit_shift;
    }
}
