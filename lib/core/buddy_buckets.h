/* The buddy's free blocks: the steps that add them, take them, and follow them into runs. */
#ifndef BSI_BUDDY_BUCKETS_H
#define BSI_BUDDY_BUCKETS_H

#include "core/buddy_state.h"

BSI_INLINE struct row *row_of(const bs_buddy *buddy, unsigned order)
{
    return (struct row *)&buddy->words[(size_t)order * (ROW_FIXED_WORDS + (size_t)buddy->levels)];
}

BSI_INLINE struct bitset bucket_of(const bs_buddy *buddy, unsigned order)
{
    return (struct bitset){(uint64_t *)buddy->words, row_of(buddy, order)->starts,
                           (unsigned)buddy->levels};
}

BSI_STEP unit_t member_of(const bs_buddy *buddy, unsigned order, unit_t unit)
{
    unit_t origin = (unit_t)row_of(buddy, order)->origin;
    return BSI_WIDE_WORDS ? (unit >> order) - origin : (unit - (origin << order)) >> order;
}

BSI_INLINE unit_t unit_of(const bs_buddy *buddy, unsigned order, unit_t member)
{
    return (member + (unit_t)row_of(buddy, order)->origin) << order;
}

/* Whether the block of `order` around `unit` is in its bucket. */
BSI_STEP bool is_free(const bs_buddy *buddy, unsigned order, unit_t unit)
{
    return bitset_has(bucket_of(buddy, order), member_of(buddy, order, unit));
}

/* The same of its buddy. */
BSI_INLINE bool buddy_is_free(const bs_buddy *buddy, unsigned order, unit_t unit)
{
    return bitset_has(bucket_of(buddy, order), member_of(buddy, order, unit) ^ 1);
}

/* The orders that have a free block of at least `units`, from 1 to TOO_MANY_UNITS. */
BSI_STEP unit_t orders_holding(const bs_buddy *buddy, unit_t units)
{
    return free_orders(buddy) & (0 - units_in(high_order(2 * units - 1)));
}

/* Follows a change of one member, which may have left its bucket empty or found it so. */
BSI_INLINE void count_change(bs_buddy *buddy, unsigned order, struct row *row, int change,
                             bool only_member)
{
    row->free_blocks += (uint64_t)change;
    if (only_member)
        buddy->free_orders ^= units_in(order);
    BSI_ASSERT(!row->free_blocks == !(free_orders(buddy) & units_in(order)));
}

BSI_INLINE void bucket_add(bs_buddy *buddy, unsigned order, unit_t unit)
{
    BSI_ASSERT(order < buddy->orders && !buddy_is_free(buddy, order, unit));
    struct row *row = row_of(buddy, order);
    count_change(buddy, order, row, 1,
                 bitset_add(bucket_of(buddy, order), member_of(buddy, order, unit)));
}

BSI_INLINE void bucket_remove(bs_buddy *buddy, unsigned order, unit_t unit)
{
    struct row *row = row_of(buddy, order);
    count_change(buddy, order, row, -1,
                 bitset_remove(bucket_of(buddy, order), member_of(buddy, order, unit)));
}

/* Removes the lowest block of a bucket that is not empty, and returns its first unit. */
BSI_INLINE unit_t bucket_take_lowest(bs_buddy *buddy, unsigned order)
{
    struct row *row = row_of(buddy, order);
    BSI_ASSERT(row->free_blocks > 0);
    unit_t member;
    count_change(buddy, order, row, -1, bitset_take_lowest(bucket_of(buddy, order), &member));
    return (member + (unit_t)row->origin) << order;
}

/* Gives back the tail of a block that was taken, as ever larger blocks with no free buddy. */
BSI_INLINE void add_tail(bs_buddy *buddy, struct span tail)
{
    for (unit_t unit = tail.start; unit != tail.end; unit += unit & (0 - unit))
        bucket_add(buddy, low_order(unit), unit);
}

/*
 * Follows free blocks from `edge`, where two blocks meet, for as long as they last. Along a run
 * they grow, each as large as its alignment allows, and then shrink.
 */
BSI_STEP unit_t follow_run(const bs_buddy *buddy, unit_t edge, enum direction direction)
{
    bool downward = direction == DOWNWARD;
    unit_t stop = downward ? first_unit(buddy) : end_unit(buddy);
    unit_t units = edge & (0 - edge);
    while (edge != stop && (free_orders(buddy) & units) &&
           is_free(buddy, low_order(edge), edge - downward)) {
        edge += downward ? 0 - units : units;
        units = edge & (0 - edge);
    }
    unit_t orders = free_orders(buddy) & (units - 1);
    if (!orders)
        return edge;
    for (unsigned order = high_order(orders); edge != stop; order--) {
        units = (unit_t)is_free(buddy, order, edge - downward) << order;
        edge += downward ? 0 - units : units;
        if (order == 0)
            break;
    }
    return edge;
}

/* buddy_range.c */

/* Makes untagged units free. */
void bsi_buddy_release(bs_buddy *buddy, unit_t start, unit_t end);

/* Takes units out of the buckets if all of them are free, and says whether. */
bool bsi_buddy_take(bs_buddy *buddy, struct span span);

/* The same, for units in a `run` of whole free blocks. */
void bsi_buddy_take_from(bs_buddy *buddy, const struct span *run, unit_t start, unit_t end);

#endif
