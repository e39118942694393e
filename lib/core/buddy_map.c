/*
 * The shape of the range: its holes and its end. Holes reach as far as the range can grow, so a
 * change to them opens the range that far, does its work, and closes the range again.
 */
#include "core/buddy_buckets.h"

/* The part of `span` from `unit` on that one block or hole covers. */
static enum extent_kind part_at(const bs_buddy *buddy, unit_t unit, struct span span,
                                struct span *part)
{
    enum extent_kind kind = bsi_buddy_extent_at(buddy, unit, part);
    part->start = unit;
    if (is_before(span.end, part->end))
        part->end = span.end;
    return kind;
}

/* Whether `span` has any of a set of kinds, each a bit, before the end of the range. */
static bool meets(const bs_buddy *buddy, struct span span, unsigned kinds)
{
    struct span part = {span.start, span.start};
    while (part.end != span.end && before_end(buddy, part.end))
        if (kinds >> part_at(buddy, part.end, span, &part) & 1)
            return true;
    return false;
}

static void move_end(bs_buddy *buddy, unit_t end)
{
    BSI_ASSERT(end - first_unit(buddy) <= buddy->capacity);
    buddy->end = buddy->first + (end - first_unit(buddy));
}

/* Returns the end that the range had. */
static unit_t open_range(bs_buddy *buddy)
{
    struct span beyond = {end_unit(buddy), first_unit(buddy) + (unit_t)buddy->capacity};
    if (buddy->version == IMAGE_PLAIN)
        bsi_buddy_release(buddy, beyond.start, beyond.end);
    for (struct span part = {0, beyond.start}; part.end != tiled_end(buddy);)
        if (part_at(buddy, part.end, beyond, &part) == EXTENT_SPARE)
            bsi_buddy_release(buddy, part.start, untag_block(buddy, part.start));
    buddy->version = IMAGE_WITH_HOLES;
    move_end(buddy, beyond.end);
    return beyond.start;
}

/* No live block reaches past `end`. */
static void close_range(bs_buddy *buddy, unit_t end)
{
    struct span beyond = {end, end_unit(buddy)};
    for (struct span part = {0, end}; part.end != beyond.end;) {
        if (part_at(buddy, part.end, beyond, &part) == EXTENT_FREE) {
            bsi_buddy_take(buddy, part);
            tag_span(buddy, part, 0);
        }
    }
    move_end(buddy, end);
}

bs_status bs_buddy_set_size(bs_buddy *buddy, uint64_t size)
{
    if (size > buddy->max_size)
        return BS_NO_SPACE;
    unit_t end = first_unit(buddy) + (unit_t)units_within(buddy, size);
    if (meets(buddy, (struct span){end, end_unit(buddy)}, 1 << EXTENT_LIVE))
        return BS_IN_USE;

    if (buddy->version != IMAGE_PLAIN) {
        open_range(buddy);
        close_range(buddy, end);
    } else if (is_before(end, end_unit(buddy))) {
        bsi_buddy_take(buddy, (struct span){end, end_unit(buddy)});
    } else {
        bsi_buddy_release(buddy, end_unit(buddy), end);
    }
    move_end(buddy, end);
    return BS_OK;
}

/* Of units `low` to `high`, both included, those that the range can ever have. */
static struct span clip(const bs_buddy *buddy, uint64_t low, uint64_t high)
{
    low = max_u64(low, buddy->first);
    high = min_u64(high, buddy->first + buddy->capacity - 1);
    bool is_empty = buddy->capacity == 0 || low > high;
    return (struct span){(unit_t)low, (unit_t)(is_empty ? low : high + 1)};
}

/* The last of `size` bytes, which is not 0, or the last that there is. */
static uint64_t last_byte(uint64_t address, uint64_t size)
{
    return address + min_u64(size - 1, UINT64_MAX - address);
}

/* Holes that touch become one, so that no call has to step over many. */
static void make_hole(bs_buddy *buddy, struct span span)
{
    if (span.start == span.end)
        return;
    unit_t end = open_range(buddy);
    struct span extent;
    if (span.start != first_unit(buddy) &&
        bsi_buddy_extent_at(buddy, span.start - 1, &extent) == EXTENT_HOLE)
        span.start = extent.start;
    if (span.end != end_unit(buddy) && bsi_buddy_extent_at(buddy, span.end, &extent) == EXTENT_HOLE)
        span.end = extent.end;
    for (struct span part = {0, span.start}; part.end != span.end;)
        if (part_at(buddy, part.end, span, &part) == EXTENT_HOLE)
            bsi_buddy_release(buddy, part.start, untag_block(buddy, part.start));
    bsi_buddy_take(buddy, span);
    tag_span(buddy, span, TAG_LATER);
    close_range(buddy, end);
}

bs_status bs_buddy_exclude(bs_buddy *buddy, uint64_t address, uint64_t size)
{
    if (size == 0)
        return BS_OK;
    struct span span =
        clip(buddy, unit_at(buddy, address), unit_at(buddy, last_byte(address, size)));
    if (meets(buddy, span, 1 << EXTENT_LIVE))
        return BS_IN_USE;
    make_hole(buddy, span);
    return BS_OK;
}

bs_status bs_buddy_add(bs_buddy *buddy, uint64_t address, uint64_t size)
{
    uint64_t unit_bytes = bytes_of(buddy, 1);
    if (buddy->version == IMAGE_PLAIN || size < unit_bytes || unit_bytes - 1 > UINT64_MAX - address)
        return BS_OK;
    struct span span = clip(buddy, units_for(buddy, address),
                            unit_at(buddy, last_byte(address, size) - (unit_bytes - 1)));
    unit_t end = open_range(buddy);
    for (struct span hole, part = {0, span.start}; part.end != span.end;) {
        if (part_at(buddy, part.end, span, &part) != EXTENT_HOLE)
            continue;
        bsi_buddy_extent_at(buddy, part.start, &hole);
        untag_block(buddy, hole.start);
        tag_span(buddy, (struct span){hole.start, part.start}, TAG_LATER);
        tag_span(buddy, (struct span){part.end, hole.end}, TAG_LATER);
        bsi_buddy_release(buddy, part.start, part.end);
    }
    close_range(buddy, end);
    return BS_OK;
}

/* Copies each block and hole, or with `trial` only says whether that would work. */
static bs_status copy_extents(bs_buddy *to, const bs_buddy *from, bool trial)
{
    for (struct span extent = {0, first_unit(from)}; extent.end != tiled_end(from);) {
        enum extent_kind kind = bsi_buddy_extent_at(from, extent.end, &extent);
        uint64_t low = unit_at(from, address_of(from, extent.start));
        uint64_t high = low + span_units(extent) - 1;
        struct span span = clip(to, low, high);
        if (kind == EXTENT_HOLE) {
            if (meets(to, span, 1 << EXTENT_LIVE))
                return BS_IN_USE;
            if (!trial)
                make_hole(to, span);
        } else if (kind == EXTENT_LIVE) {
            if (!in_range(to, low) || !in_range(to, high))
                return BS_FOREIGN;
            if (meets(to, span, 1 << EXTENT_LIVE | 1 << EXTENT_HOLE))
                return BS_IN_USE;
            if (!trial)
                bs_buddy_reserve(to, bytes_of(to, low), bytes_of(to, span_units(span)));
        }
    }
    return BS_OK;
}

bs_status bs_buddy_copy_blocks(bs_buddy *to, const bs_buddy *from)
{
    if (to->unit_shift != from->unit_shift)
        return BS_BAD_ARGUMENT;
    bs_status status = copy_extents(to, from, true);
    return status == BS_OK ? copy_extents(to, from, false) : status;
}
