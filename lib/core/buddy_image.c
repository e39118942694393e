/*
 * Laying the metadata out, and proving it sound. The checker trusts nothing that it has not yet
 * checked, as an attached image may hold any bytes at all.
 */
#include "core/buddy_buckets.h"

/* Keeps orders within a tag, and the size of an image from wrapping. */
#define MAX_UNITS (BSI_WIDE_WORDS ? UINT64_C(1) << 60 : PTRDIFF_MAX)

static uint64_t origin_of(const bs_buddy *buddy, unsigned order)
{
    return align_down(shift_right(buddy->first, order), 2);
}

/* The highest member of an order's bitset: the last block, or its buddy. */
static size_t last_member(const bs_buddy *buddy, unsigned order)
{
    unit_t skipped = first_unit(buddy) & (units_in(order + 1) - 1);
    return (skipped + larger((unit_t)buddy->capacity, 1) - 1) >> order | 1;
}

BSI_STEP size_t level_words(const bs_buddy *buddy, unsigned order, unsigned level)
{
    return bitset_level_words(last_member(buddy, order), level);
}

static size_t row_words(const bs_buddy *buddy)
{
    return (size_t)buddy->orders * (ROW_FIXED_WORDS + (size_t)buddy->levels);
}

static size_t tag_words(const bs_buddy *buddy)
{
    return ((size_t)buddy->capacity + (size_t)buddy->orders + 7) / 8;
}

/* Where the bitsets end, in words[]. With `fill`, it also writes where each starts in its row. */
static size_t lay_out_rows(bs_buddy *buddy, bool fill)
{
    size_t next_word = row_words(buddy);
    for (unsigned order = 0; order < (unsigned)buddy->orders; order++) {
        if (fill)
            row_of(buddy, order)->origin = origin_of(buddy, order);
        for (unsigned level = 0; level < (unsigned)buddy->levels; level++) {
            if (fill)
                row_of(buddy, order)->starts[level] = next_word;
            next_word += level_words(buddy, order, level);
        }
    }
    return next_word;
}

size_t bsi_buddy_plan(bs_buddy *header)
{
    header->magic = IMAGE_MAGIC;
    header->orders = high_order((unit_t)header->capacity | 1) + 1;
    header->levels = bitset_levels(last_member(header, 0));
    header->tags_word = lay_out_rows(header, false);
    return sizeof *header + ((size_t)header->tags_word + tag_words(header)) * sizeof(uint64_t);
}

void bsi_buddy_start(bs_buddy *buddy, const bs_buddy *header)
{
    memcpy(buddy, header, sizeof *header);
    lay_out_rows(buddy, true);
}

/* Fills in the header of an empty range. Returns the size of its image, or 0. */
static size_t plan_range(bs_buddy *header, uint64_t base, uint64_t max_size, uint64_t unit_shift)
{
    bool reaches_top = base && max_size == 0 - base;
    if (unit_shift >= 64 || (max_size > UINT64_MAX - base && !reaches_top) ||
        shift_right(max_size, unit_shift) > MAX_UNITS)
        return 0;
    header->version = reaches_top ? IMAGE_WITH_HOLES : IMAGE_PLAIN;
    header->base = base;
    header->max_size = max_size;
    header->unit_shift = unit_shift;
    header->first = header->end = units_for(header, base);
    header->capacity = units_within(header, max_size);
    header->free_orders = header->live_blocks = 0;
    size_t bytes = bsi_buddy_plan(header);
    return bytes <= PTRDIFF_MAX ? bytes : 0;
}

static size_t plan_config(bs_buddy *header, const bs_buddy_config *config)
{
    uint64_t max_size = config->max_size ? config->max_size : config->size;
    if (!is_power_of_two(config->min_block) || config->size > max_size ||
        (config->flags & ~(uint64_t)(BS_BUDDY_ZEROED | BS_BUDDY_EMPTY)))
        return 0;
    return plan_range(header, config->base, max_size, lowest_bit(config->min_block));
}

size_t bs_buddy_metadata_size(const bs_buddy_config *config)
{
    bs_buddy header;
    return plan_config(&header, config);
}

static bool is_word_aligned(const void *metadata)
{
    return metadata && (uintptr_t)metadata % sizeof(uint64_t) == 0;
}

bs_status bs_buddy_init(void *metadata, size_t metadata_size, const bs_buddy_config *config,
                        bs_buddy **buddy)
{
    bs_buddy header;
    size_t needed = plan_config(&header, config);
    if (!needed || !is_word_aligned(metadata))
        return BS_BAD_ARGUMENT;
    if (metadata_size < needed)
        return BS_TRUNCATED;
    if (!(config->flags & BS_BUDDY_ZEROED))
        memset(metadata, 0, needed);

    bs_buddy *made = metadata;
    bsi_buddy_start(made, &header);
    made->end += units_within(made, config->size);
    if (config->flags & BS_BUDDY_EMPTY) {
        made->version = IMAGE_WITH_HOLES;
        tag_span(made, (struct span){first_unit(made), tiled_end(made)}, TAG_LATER);
    } else {
        bsi_buddy_release(made, first_unit(made), end_unit(made));
        tag_span(made, (struct span){end_unit(made), tiled_end(made)}, 0);
    }
    *buddy = made;
    return BS_OK;
}

/* The size of the image, or 0 if its header contradicts itself. */
static size_t check_header(const bs_buddy *buddy)
{
    bs_buddy header;
    size_t bytes = plan_range(&header, buddy->base, buddy->max_size, buddy->unit_shift);
    bool sound = bytes && buddy->magic == header.magic &&
                 (buddy->version == header.version || buddy->version == IMAGE_WITH_HOLES) &&
                 buddy->first == header.first && buddy->capacity == header.capacity &&
                 buddy->orders == header.orders && buddy->levels == header.levels &&
                 buddy->tags_word == header.tags_word &&
                 buddy->end - buddy->first <= buddy->capacity &&
                 buddy->free_orders < bit(buddy->orders);
    return sound ? bytes : 0;
}

static bool check_rows(const bs_buddy *buddy)
{
    uint64_t next_word = row_words(buddy);
    for (unsigned order = 0; order < buddy->orders; order++) {
        const struct row *row = row_of(buddy, order);
        if (row->origin != origin_of(buddy, order) ||
            (row->free_blocks != 0) != ((buddy->free_orders & bit(order)) != 0))
            return false;
        for (unsigned level = 0; level < buddy->levels; level++) {
            if (row->starts[level] != next_word)
                return false;
            next_word += level_words(buddy, order, level);
        }
    }
    return true;
}

/* Each summary word is what the words below make it, and the members are as many as counted. */
static bool check_bucket(const bs_buddy *buddy, unsigned order)
{
    struct bitset bucket = bucket_of(buddy, order);
    uint64_t members = 0;
    for (unsigned level = 0; level < bucket.levels; level++) {
        const uint64_t *words = bitset_word(bucket, level, 0);
        size_t count = level_words(buddy, order, level);
        uint64_t summary = 0;
        for (size_t index = 0; index < count; index++) {
            if (words[index]) {
                summary |= bit(index);
                members += level == 0 ? count_bits(words[index]) : 0;
            }
            if (level + 1 < bucket.levels && (index % 64 == 63 || index + 1 == count)) {
                if (*bitset_word(bucket, level + 1, index) != summary)
                    return false;
                summary = 0;
            }
        }
    }
    return members == row_of(buddy, order)->free_blocks;
}

static uint64_t count_tags(const bs_buddy *buddy)
{
    const uint64_t *words = &buddy->words[buddy->tags_word];
    size_t count = tag_words(buddy);
    uint64_t tags = 0;
    for (size_t index = 0; index < count; index++)
        for (uint64_t word = words[index]; word; word >>= 8)
            tags += (word & 0xff) != 0;
    return tags;
}

/* Walks the tiling. A stray bit or tag is one that the walk does not meet. */
static bool check_tiling(const bs_buddy *buddy)
{
    uint64_t unmet = count_tags(buddy);
    for (unsigned order = 0; order < buddy->orders; order++)
        unmet += row_of(buddy, order)->free_blocks;
    uint64_t live_blocks = 0;
    bool more = false;
    bool in_hole = false;
    for (unit_t unit = first_unit(buddy); unit != tiled_end(buddy); unmet--) {
        unsigned tag = *tag_of(buddy, unit);
        unsigned order = tag ? tag_order(tag) : bsi_buddy_free_order_at(buddy, unit);
        bool later = tag & TAG_LATER;
        in_hole = more ? in_hole : later;
        if (order >= buddy->orders || (unit & bits_below(order)) ||
            units_in(order) > tiled_end(buddy) - unit || (more && !later) ||
            (!tag && (!before_end(buddy, unit) || is_free(buddy, order, unit ^ units_in(order)))))
            return false;
        bool crosses_end =
            unit == end_unit(buddy) ? more : end_unit(buddy) - unit < units_in(order);
        if (in_hole ? buddy->version == IMAGE_PLAIN : crosses_end)
            return false;
        live_blocks += tag && !later && before_end(buddy, unit);
        more = tag & TAG_MORE;
        unit += units_in(order);
    }
    return !more && unmet == 0 && live_blocks == buddy->live_blocks;
}

bs_status bs_buddy_check(const bs_buddy *buddy)
{
    if (!check_header(buddy) || !check_rows(buddy))
        return BS_CORRUPT;
    for (unsigned order = 0; order < buddy->orders; order++)
        if (!check_bucket(buddy, order))
            return BS_CORRUPT;
    return check_tiling(buddy) ? BS_OK : BS_CORRUPT;
}

bs_status bs_buddy_attach(void *metadata, size_t metadata_size, bs_buddy **buddy)
{
    bs_buddy *image = metadata;
    if (!is_word_aligned(metadata))
        return BS_BAD_ARGUMENT;
    if (metadata_size < sizeof *image)
        return BS_TRUNCATED;
    if (image->magic != IMAGE_MAGIC ||
        (image->version != IMAGE_PLAIN && image->version != IMAGE_WITH_HOLES))
        return BS_BAD_VERSION;
    if (metadata_size < check_header(image))
        return BS_TRUNCATED;
    bs_status status = bs_buddy_check(image);
    if (status == BS_OK)
        *buddy = image;
    return status;
}
