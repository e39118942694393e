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
                       uint64_t member, struct fit *fit)
{
    struct span room = search->window;
    uint64_t unit = unit_of(buddy, order, member);
    fit->run.start = follow_run(buddy, unit, true);
    fit->run.end = follow_run(buddy, unit + bit(order), false);
    if (is_before(room.start, fit->run.start))
        room.start = fit->run.start;
    if (is_before(fit->run.end, room.end))
        room.end = fit->run.end;
    uint64_t highest = room.end - search->units;
    fit->unit = align_down(search->top_down ? highest : room.start + search->alignment - 1,
                           search->alignment);
    return !is_before(highest, room.start) && fit->unit - room.start <= highest - room.start;
}

/*
 * The first free block of `order` that the search meets, starting from the one around `unit`; or
 * BITSET_NONE once it has left the window.
 */
static uint64_t seek(const bs_buddy *buddy, const struct search *search, unsigned order,
                     uint64_t unit)
{
    if (unit - search->window.start >= span_units(search->window))
        return BITSET_NONE;
    struct bitset bucket = bucket_of(buddy, order);
    uint64_t member = member_of(buddy, order, unit);
    if (!bitset_has(bucket, member))
        member = bitset_beyond(bucket, member, search->top_down);
    bool inside = member >= member_of(buddy, order, search->window.start) &&
                  member <= member_of(buddy, order, search->window.end - 1);
    return inside ? member : BITSET_NONE;
}

/* The member after `member`, in the search's direction; BITSET_NONE gives the first. */
static uint64_t next_member(const bs_buddy *buddy, const struct search *search, unsigned order,
                            uint64_t member)
{
    struct span from = {search->window.end, search->window.start};
    if (member != BITSET_NONE) {
        from.start = unit_of(buddy, order, member);
        from.end = from.start + bit(order);
    }
    return seek(buddy, search, order, search->top_down ? from.start - 1 : from.end);
}

static bool search_best(const bs_buddy *buddy, const struct search *search, uint64_t orders,
                        struct fit *best)
{
    uint64_t least = UINT64_MAX; /* the best fit's length, or its distance from the top */
    for (; orders; orders &= orders - 1) {
        unsigned order = lowest_bit(orders);
        if (!search->top_down && bit(order + 1) > least)
            break;
        uint64_t member = BITSET_NONE;
        for (unsigned tries = 0; tries < TRIES_PER_BUCKET; tries++) {
            struct fit fit;
            if ((member = next_member(buddy, search, order, member)) == BITSET_NONE)
                break;
            if (!try_member(buddy, search, order, member, &fit))
                continue;
            uint64_t cost = search->top_down ? search->window.end - fit.unit : span_units(fit.run);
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
    return least != UINT64_MAX;
}

/*
 * Tries every member of the buckets of `orders`. Call after call, that alone would pass the same
 * short runs again, and filling a range would be quadratic. So with each step it also tries a
 * member of one of the `probed` buckets, at random.
 */
static bool search_all(const bs_buddy *buddy, const struct search *search, uint64_t orders,
                       uint64_t probed, struct fit *fit)
{
    uint64_t noise = buddy->live_blocks;
    unsigned unwanted_bits = 63 - log2_up(span_units(search->window));
    for (uint64_t turns = probed; orders; orders &= orders - 1) {
        unsigned order = lowest_bit(orders);
        uint64_t member = BITSET_NONE;
        while ((member = next_member(buddy, search, order, member)) != BITSET_NONE) {
            if (try_member(buddy, search, order, member, fit))
                return true;
            if (!probed)
                continue;
            turns = turns & (turns - 1) ? turns & (turns - 1) : probed;
            noise = noise * UINT64_C(0xd1342543de82ef95) + 1;
            uint64_t unit = search->window.start + shift_right(noise / 2, unwanted_bits);
            uint64_t probe = seek(buddy, search, lowest_bit(turns), unit);
            if (probe != BITSET_NONE && try_member(buddy, search, lowest_bit(turns), probe, fit))
                return true;
        }
    }
    return false;
}

bool bsi_buddy_search(const bs_buddy *buddy, const struct search *search, struct fit *fit)
{
    if (search->units > span_units(search->window))
        return false;
    uint64_t orders = buddy->free_orders & ~bits_below(highest_bit(search->units + 1) - 1);
    return search_best(buddy, search, orders, fit) ||
           (!search->bounded && search_all(buddy, search, orders, orders, fit));
}

bool bsi_buddy_search_in_order(const bs_buddy *buddy, const struct search *search, struct fit *fit)
{
    uint64_t orders = buddy->free_orders & ~bits_below(highest_bit(search->units / 2 | 1));
    return search->units <= span_units(search->window) && search_all(buddy, search, orders, 0, fit);
}
