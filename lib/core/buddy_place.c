/* Blocks of any length, at an address that the buddy chooses. */
#include "core/buddy_search.h"

enum {
    /* A request is small if it is below about a thousandth of the largest free block. */
    SMALL_REQUEST_ORDERS = 10
};

BSI_INLINE bs_status hand_out(bs_buddy *buddy, unit_t unit, unit_t units, uint64_t *address)
{
    BSI_ASSERT(!is_before(unit, first_unit(buddy)) && !is_before(end_unit(buddy), unit + units));
    buddy->live_blocks++;
    *address = address_of(buddy, unit);
    tag_span(buddy, (struct span){unit, unit + units}, 0);
    return BS_OK;
}

static BSI_NOINLINE bs_status take_fit(bs_buddy *buddy, const struct fit *fit, unit_t units,
                                       uint64_t *address)
{
    bsi_buddy_take_from(buddy, &fit->run, fit->unit, fit->unit + units);
    return hand_out(buddy, fit->unit, units, address);
}

/* At the start of the run of the smallest free block that will do. There is one. */
static bs_status place_without_search(bs_buddy *buddy, unit_t units, unit_t alignment,
                                      uint64_t *address)
{
    if (BSI_FOR_SPEED && units == alignment)
        return bs_buddy_alloc(buddy, bytes_of(buddy, units), address);
    unsigned order = low_order(orders_holding(buddy, larger(units, alignment)));
    unit_t block = unit_of(buddy, order, bitset_lowest(bucket_of(buddy, order)));
    unit_t start = units == alignment ? block : follow_run(buddy, block, DOWNWARD);
    if (!BSI_FOR_SPEED || alignment > 1 || block - start >= units) {
        struct fit fit = {{start, block + units_in(order)},
                          (start + alignment - 1) & (0 - alignment)};
        return take_fit(buddy, &fit, units, address);
    }
    bucket_remove(buddy, order, block);
    for (unit_t edge = start; edge != block; edge += edge & (0 - edge))
        bucket_remove(buddy, low_order(edge), edge);
    add_tail(buddy, (struct span){start + units, block + units_in(order)});
    return hand_out(buddy, start, units, address);
}

/*
 * Brings a request down to machine words, or says that it cannot fit. An alignment that is greater
 * than the range is long leaves one place at most, and a smaller one may then stand in for it.
 */
BSI_INLINE bool to_units(const bs_buddy *buddy, uint64_t size, uint64_t alignment, unit_t *units,
                         unit_t *aligned_units)
{
    uint64_t length = buddy->end - buddy->first;
    uint64_t multiple = max_u64(unit_at(buddy, alignment), 1);
    *units = (unit_t)units_for(buddy, size);
    *aligned_units = (unit_t)min_u64(multiple, TOO_MANY_UNITS);
    return units_for(buddy, size) <= length && ((0 - buddy->first) & (multiple - 1)) < length;
}

/* The units of the range that lie within the request's limits. False if there are none. */
static bool set_window(const bs_buddy *buddy, const bs_buddy_request *request, struct span *window)
{
    uint64_t low = max_u64(units_for(buddy, request->lowest), buddy->first);
    uint64_t limit = unit_at(buddy, request->limit);
    window->start = (unit_t)low;
    window->end = (unit_t)(request->limit && in_range(buddy, limit) ? limit : buddy->end);
    return in_range(buddy, low) && (!request->limit || limit > low);
}

static BSI_NOINLINE bs_status place_by_search(bs_buddy *buddy, const bs_buddy_request *request,
                                              unit_t units, unit_t alignment, uint64_t *address)
{
    struct search search;
    search.units = units;
    search.alignment = alignment;
    search.top_down = request->flags & BS_PLACE_TOP_DOWN;
    search.bounded = request->flags & BS_PLACE_BOUNDED;
    struct fit fit;
    if (!set_window(buddy, request, &search.window) || !bsi_buddy_search(buddy, &search, &fit))
        return BS_NO_SPACE;
    return take_fit(buddy, &fit, units, address);
}

bs_status bs_buddy_place(bs_buddy *buddy, const bs_buddy_request *request, uint64_t *address)
{
    if (request->size == 0 || (request->alignment & (request->alignment - 1)) ||
        (request->flags & ~(uint64_t)(BS_PLACE_TOP_DOWN | BS_PLACE_BOUNDED)) ||
        (request->limit && request->limit <= request->lowest))
        return BS_BAD_ARGUMENT;
    unit_t units;
    unit_t alignment;
    if (!to_units(buddy, request->size, request->alignment, &units, &alignment))
        return BS_NO_SPACE;
    bool goes_anywhere = !(request->lowest | request->limit | (request->flags & BS_PLACE_TOP_DOWN));
    /* A search pays only for a request that takes a noticeable share of the room that is left. */
    if (goes_anywhere && larger(units, alignment) <= free_orders(buddy) >> SMALL_REQUEST_ORDERS)
        return place_without_search(buddy, units, alignment, address);
    return place_by_search(buddy, request, units, alignment, address);
}

static BSI_NOINLINE bs_status exact_from_runs(bs_buddy *buddy, unit_t units, unit_t alignment,
                                              uint64_t *address)
{
    struct search search = {
        .units = units, .alignment = alignment, .window = {first_unit(buddy), end_unit(buddy)}};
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
    unit_t units;
    unit_t aligned_units;
    if (!to_units(buddy, size, alignment, &units, &aligned_units))
        return BS_NO_SPACE;
    unit_t fitting = orders_holding(buddy, larger(units, aligned_units));
    if (!fitting)
        return exact_from_runs(buddy, units, aligned_units, address);
    unsigned order = low_order(fitting);
    unit_t unit = bucket_take_lowest(buddy, order);
    add_tail(buddy, (struct span){unit + units, unit + units_in(order)});
    return hand_out(buddy, unit, units, address);
}
