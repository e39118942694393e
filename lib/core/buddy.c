/*
 * The buddy allocator's two everyday calls.
 *
 * Memory is counted in units, the smallest block. A block of order k is 2^k units long, and starts
 * at a multiple of that. Its buddy is the other half of the block of order k + 1 around it, so
 * their starts differ in bit k alone. Each order has a bucket, the set of its free blocks, and bit
 * k of free_orders says that bucket k is not empty. A live block has a tag that holds its order.
 *
 *     alloc: take the lowest block of the smallest bucket that fits, and halve it until it is right
 *     free:  merge the block with its buddy for as long as that is free
 *
 * Neither walks a list, recurses or allocates: the worst case is two updates of a bucket for each
 * order. buddy_state.h says how the buckets and the tags are stored.
 */
#include "core/buddy_buckets.h"

/* Halves the block at `unit` from one order down to another. Each upper half becomes free. */
static BSI_NOINLINE bs_status split_down(bs_buddy *buddy, unit_t unit, unsigned order,
                                         unsigned wanted)
{
    BSI_ASSERT(wanted < order);
    while (order-- > wanted)
        bucket_add(buddy, order, unit + units_in(order));
    return BS_OK;
}

bs_status bs_buddy_alloc(bs_buddy *buddy, uint64_t size, uint64_t *address)
{
    if (BSI_UNLIKELY(size == 0))
        return BS_BAD_ARGUMENT;
    uint64_t last = unit_at(buddy, size - 1);
    if (BSI_UNLIKELY(last >= buddy->free_orders)) /* which also keeps `wanted` within a word */
        return BS_NO_SPACE;
    unsigned wanted = high_order(2 * (unit_t)last + 1); /* the least with 2^wanted > last */
    unit_t fitting = free_orders(buddy) >> wanted;
    if (BSI_UNLIKELY(!fitting))
        return BS_NO_SPACE;

    unsigned order = wanted + low_order(fitting);
    unit_t unit = bucket_take_lowest(buddy, order);
    BSI_ASSERT(*tag_of(buddy, unit) == 0);
    *tag_of(buddy, unit) = (uint8_t)(wanted + 1);
    buddy->live_blocks++;
    *address = address_of(buddy, unit);
    return order == wanted ? BS_OK : split_down(buddy, unit, order, wanted);
}

/* Frees the block of `order` around `unit`, joined with its buddy, and so on up. */
static BSI_NOINLINE bs_status merge_up(bs_buddy *buddy, unit_t unit, unsigned order)
{
    for (; buddy_is_free(buddy, order, unit); order++)
        bucket_remove(buddy, order, unit ^ units_in(order));
    bucket_add(buddy, order, unit);
    return BS_OK;
}

/* The same for a block of any length, which the other calls make of several aligned pieces. */
static BSI_NOINLINE bs_status free_pieces(bs_buddy *buddy, unit_t unit)
{
    bsi_buddy_release(buddy, unit, untag_block(buddy, unit));
    return BS_OK;
}

bs_status bs_buddy_free(bs_buddy *buddy, uint64_t address)
{
    if (BSI_UNLIKELY(!starts_block(buddy, address)))
        return bsi_buddy_diagnose(buddy, address);
    BSI_ASSERT(buddy->live_blocks > 0);
    unit_t unit = (unit_t)unit_at(buddy, address);
    uint8_t *place = tag_of(buddy, unit);
    unsigned tag = *place;
    buddy->live_blocks--;
    if (!BSI_FOR_SPEED || (tag & TAG_MORE))
        return free_pieces(buddy, unit);

    unsigned order = tag_order(tag);
    *place = 0;
    if (buddy_is_free(buddy, order, unit))
        return merge_up(buddy, unit, order);
    bucket_add(buddy, order, unit);
    return BS_OK;
}
