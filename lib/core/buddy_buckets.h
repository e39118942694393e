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

BSI_INLINE uint64_t member_of(const bs_buddy *buddy, unsigned order, uint64_t unit)
{
    return shift_right(unit, order) - row_of(buddy, order)->origin;
}

BSI_INLINE uint64_t unit_of(const bs_buddy *buddy, unsigned order, uint64_t member)
{
    return shift_left(member + row_of(buddy, order)->origin, order);
}

/* Whether the block of `order` around `unit` is in its bucket. */
BSI_INLINE bool is_free(const bs_buddy *buddy, unsigned order, uint64_t unit)
{
    return bitset_has(bucket_of(buddy, order), member_of(buddy, order, unit));
}

/* The orders that have a free block of at least `units`, which is not 0. */
BSI_INLINE uint64_t orders_holding(const bs_buddy *buddy, uint64_t units)
{
    return buddy->free_orders & ~bits_below(log2_up(units));
}

/* Follows a change of one member, which may have left its bucket empty or found it so. */
BSI_INLINE void count_change(bs_buddy *buddy, unsigned order, struct row *row, uint64_t change,
                             bool only_member)
{
    row->free_blocks += change;
    if (only_member)
        buddy->free_orders ^= bit(order);
}

BSI_INLINE void bucket_add(bs_buddy *buddy, unsigned order, uint64_t unit)
{
    struct row *row = row_of(buddy, order);
    count_change(buddy, order, row, 1,
                 bitset_add(bucket_of(buddy, order), member_of(buddy, order, unit)));
}

BSI_INLINE void bucket_remove(bs_buddy *buddy, unsigned order, uint64_t unit)
{
    struct row *row = row_of(buddy, order);
    count_change(buddy, order, row, UINT64_MAX,
                 bitset_remove(bucket_of(buddy, order), member_of(buddy, order, unit)));
}

/* Removes the lowest block of a bucket that is not empty, and returns its first unit. */
BSI_INLINE uint64_t bucket_take_lowest(bs_buddy *buddy, unsigned order)
{
    struct row *row = row_of(buddy, order);
    uint64_t member;
    count_change(buddy, order, row, UINT64_MAX,
                 bitset_take_lowest(bucket_of(buddy, order), &member));
    return shift_left(member + row->origin, order);
}

/* Gives back the tail of a block that was taken, as ever larger blocks with no free buddy. */
BSI_INLINE void add_tail(bs_buddy *buddy, struct span tail)
{
    for (uint64_t unit = tail.start; unit != tail.end; unit += unit & (0 - unit))
        bucket_add(buddy, lowest_bit(unit), unit);
}

/*
 * Follows free blocks from `edge`, where two blocks meet, for as long as they last. Along a run
 * they grow, each as large as its alignment allows, and then shrink.
 */
BSI_INLINE uint64_t follow_run(const bs_buddy *buddy, uint64_t edge, bool downward)
{
    uint64_t stop = downward ? buddy->first : buddy->end;
    uint64_t units = edge & (0 - edge);
    while (edge != stop && (buddy->free_orders & units) &&
           is_free(buddy, lowest_bit(edge), edge - downward)) {
        edge += downward ? 0 - units : units;
        units = edge & (0 - edge);
    }
    uint64_t orders = buddy->free_orders & (units - 1);
    if (!orders)
        return edge;
    for (unsigned order = highest_bit(orders); edge != stop; order--) {
        units = shift_left(is_free(buddy, order, edge - downward), order);
        edge += downward ? 0 - units : units;
        if (order == 0)
            break;
    }
    return edge;
}

/* buddy.c: makes untagged units free. */
void bsi_buddy_release(bs_buddy *buddy, uint64_t start, uint64_t end);

/* buddy_range.c: takes units out of the buckets if all of them are free, and says whether. */
bool bsi_buddy_take(bs_buddy *buddy, struct span span);

/* The same, for units in a `run` of whole free blocks. */
void bsi_buddy_take_from(bs_buddy *buddy, const struct span *run, uint64_t start, uint64_t end);

#endif
