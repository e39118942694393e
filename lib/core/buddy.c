/*
 * The buddy's two everyday calls. Neither walks a list, recurses or allocates: the worst case is
 * two bitset updates per order. buddy_state.h describes the metadata.
 */
#include "core/buddy_buckets.h"

static BSI_NOINLINE bs_status give_back_halves(bs_buddy *buddy, struct span tail)
{
    add_tail(buddy, tail);
    return BS_OK;
}

bs_status bs_buddy_alloc(bs_buddy *buddy, uint64_t size, uint64_t *address)
{
    if (BSI_UNLIKELY(size == 0))
        return BS_BAD_ARGUMENT;
    uint64_t last = unit_at(buddy, size - 1);
    if (BSI_UNLIKELY(last >= buddy->free_orders))
        return BS_NO_SPACE;
    unsigned wanted = high_order(2 * (unit_t)last + 1);
    unit_t fitting = free_orders(buddy) >> wanted;
    if (BSI_UNLIKELY(!fitting))
        return BS_NO_SPACE;

    unsigned order = wanted + low_order(fitting);
    unit_t unit = bucket_take_lowest(buddy, order);
    buddy->live_blocks++;
    *tag_of(buddy, unit) = (uint8_t)(wanted + 1);
    *address = address_of(buddy, unit);
    if (order == wanted)
        return BS_OK;
    return give_back_halves(buddy, (struct span){unit + units_in(wanted), unit + units_in(order)});
}

/*
 * The smaller of the span's two outermost pieces has its buddy outside the span. If that is free,
 * the span absorbs it; if not, the piece leaves the span for its bucket. No piece is added only
 * to be merged again.
 */
BSI_NOINLINE void bsi_buddy_release(bs_buddy *buddy, unit_t start, unit_t end)
{
    while (start != end) {
        unsigned order = low_order(start | end);
        unit_t units = units_in(order);
        unit_t at_start = start & units;
        unit_t outside = at_start ? start - units : end;
        if (is_free(buddy, order, outside)) {
            bucket_remove(buddy, order, outside);
            start -= at_start;
            end += units - at_start;
        } else {
            bucket_add(buddy, order, outside ^ units);
            start += at_start;
            end -= units - at_start;
        }
    }
}

static BSI_NOINLINE bs_status free_pieces(bs_buddy *buddy, unit_t unit)
{
    bsi_buddy_release(buddy, unit, untag_block(buddy, unit));
    return BS_OK;
}

static BSI_NOINLINE bs_status merge_and_add(bs_buddy *buddy, unsigned order, unit_t unit)
{
    for (; is_free(buddy, order, unit ^ units_in(order)); order++)
        bucket_remove(buddy, order, unit ^ units_in(order));
    bucket_add(buddy, order, unit);
    return BS_OK;
}

bs_status bs_buddy_free(bs_buddy *buddy, uint64_t address)
{
    if (BSI_UNLIKELY(!starts_block(buddy, address)))
        return bsi_buddy_diagnose(buddy, address);
    unit_t unit = (unit_t)unit_at(buddy, address);
    uint8_t *place = tag_of(buddy, unit);
    unsigned tag = *place;
    buddy->live_blocks--;
    if (!BSI_FOR_SPEED || (tag & TAG_MORE))
        return free_pieces(buddy, unit);

    unsigned order = tag_order(tag);
    *place = 0;
    if (bitset_has(bucket_of(buddy, order), member_of(buddy, order, unit) ^ 1))
        return merge_and_add(buddy, order, unit);
    bucket_add(buddy, order, unit);
    return BS_OK;
}
