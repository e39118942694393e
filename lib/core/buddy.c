/*
 * The buddy's two everyday calls. Neither walks a list, recurses or allocates: the worst case is
 * one bitset update per order. buddy_state.h describes the metadata.
 */
#include "core/buddy_state.h"

bs_status bs_buddy_alloc(bs_buddy *buddy, uint64_t size, uint64_t *address)
{
    if (BSI_UNLIKELY(size == 0))
        return BS_BAD_ARGUMENT;
    unsigned wanted = log2_up(units_for(buddy, size));
    uint64_t fitting = buddy->free_orders & ~bits_below(wanted);
    if (BSI_UNLIKELY(!fitting))
        return BS_NO_SPACE;

    unsigned order = lowest_bit(fitting);
    uint64_t unit = unit_of(buddy, order, bitset_lowest(bucket_of(buddy, order)));
    *address = unit << buddy->unit_shift;
    bucket_remove(buddy, order, unit);
    while (order-- > wanted)
        bucket_add(buddy, order, unit + bit(order));
    buddy->live_blocks++;
    *tag_of(buddy, unit) = (uint8_t)(wanted + 1);
    return BS_OK;
}

bs_status bs_buddy_free(bs_buddy *buddy, uint64_t address)
{
    if (BSI_UNLIKELY(!starts_block(buddy, address)))
        return bsi_buddy_diagnose(buddy, address);

    uint64_t unit = address >> buddy->unit_shift;
    for (uint8_t *place = tag_of(buddy, unit);; place = tag_of(buddy, unit)) {
        unsigned tag = *place;
        *place = 0;
        merge_and_add(buddy, tag_order(tag), unit);
        if (BSI_LIKELY(!(tag & TAG_MORE)))
            break;
        unit += bit(tag_order(tag));
    }
    buddy->live_blocks--;
    return BS_OK;
}
