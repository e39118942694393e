/*
 * Free blocks that lie side by side make a run. A run of n units has a block of more than n / 4,
 * so the buckets index the runs too, roughly by length: a search picks a block, and follows its
 * run both ways. No other index is needed, and the image has none.
 */
#include "core/buddy_search.h"

enum {
    TRIES_PER_BUCKET = 16 /* 4 would fill a range 4 points less; 32, no more */
};

/* Whether the block fits in the run around a member of a bucket. */
static bool try_member(const bs_buddy *buddy, const struct search *search, unsigned order,
                       unit_t member, struct fit *fit)
{
    struct span room = search->window;
    unit_t unit = unit_of(buddy, order, member);
    fit->run.start = follow_run(buddy, unit, DOWNWARD);
    fit->run.end = follow_run(buddy, unit + units_in(order), UPWARD);
    if (is_before(room.start, fit->run.start))
        room.start = fit->run.start;
    if (is_before(fit->run.end, room.end))
        room.end = fit->run.end;
    unit_t highest = room.end - search->units;
    fit->unit =
        (search->top_down ? highest : room.start + search->alignment - 1) & (0 - search->alignment);
    return span_units(room) >= search->units && fit->unit - room.start <= highest - room.start;
}

/*
 * The first free block of `order` that the search meets, starting from the one around `unit`; or
 * BITSET_NONE once it has left the window.
 */
static unit_t seek(const bs_buddy *buddy, const struct search *search, unsigned order, unit_t unit)
{
    if (unit - search->window.start >= span_units(search->window))
        return BITSET_NONE;
    struct bitset bucket = bucket_of(buddy, order);
    unit_t member = member_of(buddy, order, unit);
    if (!bitset_has(bucket, member))
        member = bitset_next(bucket, member, search->top_down ? DOWNWARD : UPWARD);
    bool inside = member >= member_of(buddy, order, search->window.start) &&
                  member <= member_of(buddy, order, search->window.end - 1);
    return inside ? member : BITSET_NONE;
}

/* The member after `member`, in the search's direction; BITSET_NONE gives the first. */
static unit_t next_member(const bs_buddy *buddy, const struct search *search, unsigned order,
                          unit_t member)
{
    struct span from = {search->window.end, search->window.start};
    if (member != BITSET_NONE) {
        from.start = unit_of(buddy, order, member);
        from.end = from.start + units_in(order);
    }
    return seek(buddy, search, order, search->top_down ? from.start - 1 : from.end);
}

static bool search_best(const bs_buddy *buddy, const struct search *search, unit_t orders,
                        struct fit *best)
{
    unit_t least = SIZE_MAX; /* the best fit's length, or its distance from the top */
    for (; orders; orders &= orders - 1) {
        unsigned order = low_order(orders);
        if (!search->top_down && units_in(order + 1) > least)
            break;
        unit_t member = BITSET_NONE;
        for (unsigned tries = 0; tries < TRIES_PER_BUCKET; tries++) {
            struct fit fit;
            if ((member = next_member(buddy, search, order, member)) == BITSET_NONE)
                break;
            if (!try_member(buddy, search, order, member, &fit))
                continue;
            unit_t cost = search->top_down ? search->window.end - fit.unit : span_units(fit.run);
            if (cost < least) {
                least = cost;
                memcpy(best, &fit, sizeof fit);
            }
            if (search->top_down)
                break;
            if (cost - search->units <= search->units / 8)
                return true;
        }
    }
    return least != SIZE_MAX;
}

/*
 * Tries every member of the buckets of `orders`. Call after call, that alone would pass the same
 * short runs again, and filling a range would be quadratic. So with each step it also tries a
 * member of one of the `probed` buckets, at random.
 */
static bool search_all(const bs_buddy *buddy, const struct search *search, unit_t orders,
                       unit_t probed, struct fit *fit)
{
    unit_t noise = (unit_t)buddy->live_blocks;
    unsigned unwanted_bits = high_order(SIZE_MAX) - high_order(span_units(search->window) | 1);
    for (unit_t turns = probed; orders; orders &= orders - 1) {
        unsigned order = low_order(orders);
        unit_t member = BITSET_NONE;
        while ((member = next_member(buddy, search, order, member)) != BITSET_NONE) {
            if (try_member(buddy, search, order, member, fit))
                return true;
            if (!probed)
                continue;
            turns = turns & (turns - 1) ? turns & (turns - 1) : probed;
            noise = noise * (unit_t)UINT64_C(0xd1342543de82ef95) + 1;
            unit_t unit = search->window.start + (noise >> unwanted_bits);
            unit_t probe = seek(buddy, search, low_order(turns), unit);
            if (probe != BITSET_NONE && try_member(buddy, search, low_order(turns), probe, fit))
                return true;
        }
    }
    return false;
}

bool bsi_buddy_search(const bs_buddy *buddy, const struct search *search, struct fit *fit)
{
    /* An aligned block starts with an aligned power of two, which some free block must hold. */
    unit_t least = search->alignment < search->units ? search->alignment : search->units;
    unit_t orders =
        free_orders(buddy) & (0 - units_in(high_order(least | (search->units + 1) / 2)));
    return search_best(buddy, search, orders, fit) ||
           (!search->bounded && search_all(buddy, search, orders, orders, fit));
}

bool bsi_buddy_search_in_order(const bs_buddy *buddy, const struct search *search, struct fit *fit)
{
    unit_t orders = free_orders(buddy) & (0 - units_in(high_order(search->units / 2 | 1)));
    return search_all(buddy, search, orders, 0, fit);
}
