/*
 * Stretches of any length: exact sizes, reservations, resizing. Each call is made of the same
 * four steps, on units [unit, end): take them from the buckets, add them back, tag, untag.
 */
#include "core/buddy_state.h"

/* The order of the largest aligned piece that starts at `unit` and stops by `end`. */
static unsigned piece_order(uint64_t unit, uint64_t end)
{
    return lowest_bit(unit | bit(highest_bit(end - unit)));
}

static void add_range(bs_buddy *buddy, uint64_t unit, uint64_t end)
{
    for (; unit < end; unit += bit(piece_order(unit, end)))
        merge_and_add(buddy, piece_order(unit, end), unit);
}

/* Follows free blocks up from `unit`, until they stop or reach `goal`. */
static uint64_t free_run_end(const bs_buddy *buddy, uint64_t unit, uint64_t goal)
{
    while (unit < min_u64(goal, buddy->end)) {
        unsigned order = bsi_buddy_free_order_at(buddy, unit);
        if (order == NO_ORDER)
            break;
        unit = align_down(unit, bit(order)) + bit(order);
    }
    return unit;
}

static uint64_t free_run_start(const bs_buddy *buddy, uint64_t unit)
{
    while (unit > buddy->first) {
        unsigned order = bsi_buddy_free_order_at(buddy, unit - 1);
        if (order == NO_ORDER)
            break;
        unit -= bit(order);
    }
    return unit;
}

static bool all_free(const bs_buddy *buddy, uint64_t unit, uint64_t end)
{
    return free_run_end(buddy, unit, end) >= end;
}

/* The units are all free. What their blocks hold beyond them stays free. */
static void take_range(bs_buddy *buddy, uint64_t unit, uint64_t end)
{
    uint64_t low = unit;
    uint64_t high = unit;
    while (high < end) {
        unsigned order = bsi_buddy_free_order_at(buddy, high);
        high = align_down(high, bit(order));
        low = min_u64(low, high);
        bucket_remove(buddy, order, high);
        high += bit(order);
    }
    add_range(buddy, low, unit);
    add_range(buddy, end, high);
}

static void tag_range(bs_buddy *buddy, uint64_t unit, uint64_t end)
{
    for (unsigned later = 0; unit < end; later = TAG_LATER) {
        unsigned order = piece_order(unit, end);
        unsigned more = unit + bit(order) < end ? TAG_MORE : 0;
        *tag_of(buddy, unit) = (uint8_t)((order + 1) | later | more);
        unit += bit(order);
    }
}

static void untag_range(bs_buddy *buddy, uint64_t unit, uint64_t end)
{
    while (unit < end) {
        uint8_t *tag = tag_of(buddy, unit);
        unit += bit(tag_order(*tag));
        *tag = 0;
    }
}

static void make_block(bs_buddy *buddy, uint64_t unit, uint64_t end)
{
    take_range(buddy, unit, end);
    tag_range(buddy, unit, end);
    buddy->live_blocks++;
}

/* A run of 2^k units or more holds a block of order k - 1 or more, so only those are tried. */
static bool search_runs(const bs_buddy *buddy, uint64_t units, uint64_t alignment, uint64_t *found)
{
    uint64_t orders = buddy->free_orders & ~bits_below(highest_bit(units / 2 | 1));
    for (; orders; orders &= orders - 1) {
        unsigned order = lowest_bit(orders);
        struct bitset bucket = bucket_of(buddy, order);
        for (uint64_t member = bitset_lowest(bucket); member != BITSET_NONE;
             member = bitset_after(bucket, member)) {
            uint64_t start = free_run_start(buddy, unit_of(buddy, order, member));
            *found = align_up(start, alignment);
            if (in_range(buddy, *found) && units <= buddy->end - *found &&
                all_free(buddy, start, *found + units))
                return true;
        }
    }
    return false;
}

bs_status bs_buddy_alloc_exact(bs_buddy *buddy, uint64_t size, uint64_t alignment,
                               uint64_t *address)
{
    if (size == 0 || (alignment & (alignment - 1)))
        return BS_BAD_ARGUMENT;
    uint64_t units = units_for(buddy, size);
    uint64_t aligned_units = max_u64(units_for(buddy, alignment), 1);
    uint64_t fitting = buddy->free_orders & ~bits_below(log2_up(max_u64(units, aligned_units)));
    uint64_t unit;
    if (fitting) {
        unsigned order = lowest_bit(fitting);
        unit = unit_of(buddy, order, bitset_lowest(bucket_of(buddy, order)));
    } else if (!search_runs(buddy, units, aligned_units, &unit)) {
        return BS_NO_SPACE;
    }
    make_block(buddy, unit, unit + units);
    *address = unit << buddy->unit_shift;
    return BS_OK;
}

static bs_status can_reserve(const bs_buddy *buddy, uint64_t unit, uint64_t end)
{
    if (unit < buddy->first || end > buddy->end)
        return BS_FOREIGN;
    return all_free(buddy, unit, end) ? BS_OK : BS_IN_USE;
}

bs_status bs_buddy_reserve(bs_buddy *buddy, uint64_t address, uint64_t size)
{
    if (size == 0)
        return BS_BAD_ARGUMENT;
    if (size > UINT64_MAX - address)
        return BS_FOREIGN;
    uint64_t unit = address >> buddy->unit_shift;
    uint64_t end = units_for(buddy, address + size);
    bs_status status = can_reserve(buddy, unit, end);
    if (status == BS_OK)
        make_block(buddy, unit, end);
    return status;
}

bs_status bs_buddy_resize(bs_buddy *buddy, uint64_t address, uint64_t size)
{
    if (!starts_block(buddy, address))
        return bsi_buddy_diagnose(buddy, address);
    if (size == 0)
        return BS_BAD_ARGUMENT;
    uint64_t unit = address >> buddy->unit_shift;
    if (units_for(buddy, size) > buddy->end - unit)
        return BS_NO_SPACE;
    uint64_t old_end = bsi_buddy_block_end(buddy, unit);
    uint64_t new_end = unit + units_for(buddy, size);
    if (!all_free(buddy, old_end, new_end))
        return BS_NO_SPACE;

    if (new_end > old_end)
        take_range(buddy, old_end, new_end);
    else
        add_range(buddy, new_end, old_end);
    untag_range(buddy, unit, old_end);
    tag_range(buddy, unit, new_end);
    return BS_OK;
}

bs_status bs_buddy_set_size(bs_buddy *buddy, uint64_t size)
{
    if (size > buddy->max_size)
        return BS_NO_SPACE;
    uint64_t end = max_u64((buddy->base + size) >> buddy->unit_shift, buddy->first);
    if (!all_free(buddy, end, buddy->end))
        return BS_IN_USE;

    if (end < buddy->end)
        take_range(buddy, end, buddy->end);
    else
        add_range(buddy, buddy->end, end);
    buddy->end = end;
    return BS_OK;
}

bs_status bs_buddy_copy_blocks(bs_buddy *to, const bs_buddy *from)
{
    if (to->unit_shift != from->unit_shift)
        return BS_BAD_ARGUMENT;
    for (bs_buddy_block block = {0}; bs_buddy_walk(from, &block);) {
        uint64_t unit = block.address >> to->unit_shift;
        uint64_t end = unit + units_for(to, block.size);
        bs_status status = block.live ? can_reserve(to, unit, end) : BS_OK;
        if (status != BS_OK)
            return status;
    }
    for (bs_buddy_block block = {0}; bs_buddy_walk(from, &block);)
        if (block.live)
            bs_buddy_reserve(to, block.address, block.size);
    return BS_OK;
}
