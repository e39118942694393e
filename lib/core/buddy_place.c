/* Blocks of any length, at an address that the buddy chooses. */
#include "core/buddy_search.h"

enum {
    /* A request is small if it is below about a thousandth of the largest free block. */
    SMALL_REQUEST_ORDERS = 10
};

BSI_INLINE bs_status hand_out(bs_buddy *buddy, uint64_t unit, uint64_t units, uint64_t *address)
{
    buddy->live_blocks++;
    *address = bytes_of(buddy, unit);
    tag_span(buddy, (struct span){unit, unit + units}, 0);
    return BS_OK;
}

static BSI_NOINLINE bs_status take_fit(bs_buddy *buddy, const struct fit *fit, uint64_t units,
                                       uint64_t *address)
{
    bsi_buddy_take_from(buddy, &fit->run, fit->unit, fit->unit + units);
    return hand_out(buddy, fit->unit, units, address);
}

/* No search: the block that bs_buddy_alloc would split, and down to the start of its run. */
BSI_INLINE bs_status take_and_slide(bs_buddy *buddy, uint64_t units, uint64_t alignment,
                                    uint64_t *address)
{
    unsigned order = lowest_bit(orders_holding(buddy, max_u64(units, alignment)));
    uint64_t block = bucket_take_lowest(buddy, order);
    uint64_t start = follow_run(buddy, block, true);
    if (!BSI_FOR_SPEED || alignment > 1 || block - start >= units) {
        struct fit fit = {{start, block + bit(order)}, align_up(start, alignment)};
        bucket_add(buddy, order, block);
        return take_fit(buddy, &fit, units, address);
    }
    for (uint64_t edge = start; edge != block; edge += edge & (0 - edge))
        bucket_remove(buddy, lowest_bit(edge), edge);
    add_tail(buddy, (struct span){start + units, block + bit(order)});
    return hand_out(buddy, start, units, address);
}

static BSI_NOINLINE bs_status search_and_take(bs_buddy *buddy, uint64_t units, uint64_t alignment,
                                              bool bounded, uint64_t *address)
{
    struct search search = {units, alignment, {buddy->first, buddy->end}, false, bounded};
    struct fit fit;
    if (!bsi_buddy_search(buddy, &search, &fit))
        return BS_NO_SPACE;
    return take_fit(buddy, &fit, units, address);
}

/* A search pays only for a request that takes a noticeable share of the room that is left. */
bs_status bsi_buddy_pack(bs_buddy *buddy, uint64_t units, uint64_t alignment, bool bounded,
                         uint64_t *address)
{
    if (max_u64(units, alignment) <= buddy->free_orders >> SMALL_REQUEST_ORDERS)
        return take_and_slide(buddy, units, alignment, address);
    return search_and_take(buddy, units, alignment, bounded, address);
}

/* The units of the range that lie within the request's limits. False if there are none. */
static bool set_window(const bs_buddy *buddy, const bs_buddy_request *request,
                       struct search *search)
{
    uint64_t low = max_u64(units_for(buddy, request->lowest), buddy->first);
    uint64_t limit = unit_at(buddy, request->limit);
    if (!in_range(buddy, low) || (request->limit && limit <= low))
        return false;
    search->window.start = low;
    search->window.end = request->limit && in_range(buddy, limit) ? limit : buddy->end;
    return true;
}

static BSI_NOINLINE bs_status place_within(bs_buddy *buddy, const bs_buddy_request *request,
                                           uint64_t units, uint64_t alignment, uint64_t *address)
{
    struct search search;
    search.units = units;
    search.alignment = alignment;
    search.top_down = request->flags & BS_PLACE_TOP_DOWN;
    search.bounded = request->flags & BS_PLACE_BOUNDED;
    struct fit fit;
    if (!set_window(buddy, request, &search) || !bsi_buddy_search(buddy, &search, &fit))
        return BS_NO_SPACE;
    return take_fit(buddy, &fit, units, address);
}

bs_status bs_buddy_place(bs_buddy *buddy, const bs_buddy_request *request, uint64_t *address)
{
    if (request->size == 0 || (request->alignment & (request->alignment - 1)) ||
        (request->flags & ~(uint64_t)(BS_PLACE_TOP_DOWN | BS_PLACE_BOUNDED)) ||
        (request->limit && request->limit <= request->lowest))
        return BS_BAD_ARGUMENT;
    uint64_t units = units_for(buddy, request->size);
    uint64_t alignment = max_u64(unit_at(buddy, request->alignment), 1);
    if (request->lowest | request->limit | (request->flags & BS_PLACE_TOP_DOWN))
        return place_within(buddy, request, units, alignment, address);
    return bsi_buddy_pack(buddy, units, alignment, request->flags & BS_PLACE_BOUNDED, address);
}

static BSI_NOINLINE bs_status exact_from_runs(bs_buddy *buddy, uint64_t units, uint64_t alignment,
                                              uint64_t *address)
{
    struct search search = {units, alignment, {buddy->first, buddy->end}, false, false};
    struct fit fit;
    if (!bsi_buddy_search_in_order(buddy, &search, &fit))
        return BS_NO_SPACE;
    return take_fit(buddy, &fit, units, address);
}

bs_status bs_buddy_alloc_exact(bs_buddy *buddy, uint64_t size, uint64_t alignment,
                               uint64_t *address)
{
    if (size == 0 || (alignment & (alignment - 1)))
        return BS_BAD_ARGUMENT;
    uint64_t units = units_for(buddy, size);
    uint64_t aligned_units = max_u64(unit_at(buddy, alignment), 1);
    uint64_t fitting = orders_holding(buddy, max_u64(units, aligned_units));
    if (!fitting)
        return exact_from_runs(buddy, units, aligned_units, address);
    unsigned order = lowest_bit(fitting);
    uint64_t unit = bucket_take_lowest(buddy, order);
    add_tail(buddy, (struct span){unit + units, unit + bit(order)});
    return hand_out(buddy, unit, units, address);
}
