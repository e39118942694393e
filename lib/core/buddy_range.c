/* Spans of units that the caller chooses: freeing, reserving, resizing and splitting them. */
#include "core/buddy_buckets.h"

/*
 * The smaller of the span's two outermost pieces has its buddy outside the span. If that is free,
 * the span absorbs it; if not, the piece leaves the span for its bucket. No piece is added only
 * to be merged again.
 */
BSI_NOINLINE void bsi_buddy_release(bs_buddy *buddy, unit_t start, unit_t end)
{
    BSI_ASSERT(!is_before(end, start));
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

/* Free blocks are as large as they can be, so the run's two ends tell which they are. */
void bsi_buddy_take_from(bs_buddy *buddy, const struct span *run, unit_t start, unit_t end)
{
    BSI_ASSERT(!is_before(start, run->start) && !is_before(run->end, end));
    unit_t low = run->start;
    unit_t high = low;
    while (is_before(high, end)) {
        unsigned order = piece_order(high, run->end);
        unit_t unit = high;
        high += units_in(order);
        if (is_before(start, high))
            bucket_remove(buddy, order, unit);
        else
            low = high;
    }
    bsi_buddy_release(buddy, low, start);
    bsi_buddy_release(buddy, end, high);
}

bool bsi_buddy_take(bs_buddy *buddy, struct span span)
{
    if (span.start == span.end)
        return true;
    unsigned order = bsi_buddy_free_order_at(buddy, span.start);
    if (order == NO_ORDER)
        return false;
    struct span run = {span.start >> order << order, 0};
    run.end = follow_run(buddy, run.start + units_in(order), UPWARD);
    if (is_before(run.end, span.end))
        return false;
    bsi_buddy_take_from(buddy, &run, span.start, span.end);
    return true;
}

bs_status bs_buddy_reserve(bs_buddy *buddy, uint64_t address, uint64_t size)
{
    if (size == 0)
        return BS_BAD_ARGUMENT;
    uint64_t low = unit_at(buddy, address);
    uint64_t high = unit_at(buddy, address + size - 1);
    if (size - 1 > UINT64_MAX - address || !in_range(buddy, low) || !in_range(buddy, high))
        return BS_FOREIGN;
    struct span span = {(unit_t)low, (unit_t)high + 1};
    if (!bsi_buddy_take(buddy, span))
        return BS_IN_USE;
    tag_span(buddy, span, 0);
    buddy->live_blocks++;
    return BS_OK;
}

bs_status bs_buddy_resize(bs_buddy *buddy, uint64_t address, uint64_t size)
{
    if (!starts_block(buddy, address))
        return bsi_buddy_diagnose(buddy, address);
    if (size == 0)
        return BS_BAD_ARGUMENT;
    unit_t unit = (unit_t)unit_at(buddy, address);
    if (units_for(buddy, size) > end_unit(buddy) - unit)
        return BS_NO_SPACE;
    unit_t old_end = bsi_buddy_block_end(buddy, unit);
    unit_t new_end = unit + (unit_t)units_for(buddy, size);
    if (is_before(new_end, old_end))
        bsi_buddy_release(buddy, new_end, old_end);
    else if (!bsi_buddy_take(buddy, (struct span){old_end, new_end}))
        return BS_NO_SPACE;
    untag_block(buddy, unit);
    tag_span(buddy, (struct span){unit, new_end}, 0);
    return BS_OK;
}

bs_status bs_buddy_split(bs_buddy *buddy, uint64_t address, uint64_t size)
{
    if (!starts_block(buddy, address))
        return bsi_buddy_diagnose(buddy, address);
    unit_t unit = (unit_t)unit_at(buddy, address);
    if (size == 0 || units_for(buddy, size) >= bsi_buddy_block_end(buddy, unit) - unit)
        return BS_BAD_ARGUMENT;
    unit_t cut = unit + (unit_t)units_for(buddy, size);
    tag_span(buddy, (struct span){cut, untag_block(buddy, unit)}, 0);
    tag_span(buddy, (struct span){unit, cut}, 0);
    buddy->live_blocks++;
    return BS_OK;
}
