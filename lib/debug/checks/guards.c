#include "debug/checks/guards.h"

#include "os/peek.h"

#define MOST_GUARD_BYTES (2 * KIB)
#define MOST_FILLED_BYTES (256 * KIB)
#define EDGE_BYTES (64 * KIB) /* at each end of a huge block, at least */

enum {
    GUARD_SHARE = 16 /* of the block's size, between the least and the most */
};

struct span {
    unsigned char *start;
    unsigned char *end;
};

size_t bsi_guard_bytes(size_t size)
{
    return min_u64(bit(highest_bit(size / GUARD_SHARE | LEAST_GUARD_BYTES)), MOST_GUARD_BYTES);
}

/* From the block's start to the end of the guard behind it. */
static size_t reach_of(size_t size)
{
    return align_up(size, GRANULE) + bsi_guard_bytes(size);
}

struct padding bsi_guards_pad(size_t size, size_t alignment, bool keeps_state)
{
    size_t front = max_u64(alignment, bsi_guard_bytes(size));
    if (size > SIZE_MAX / 4 || front > SIZE_MAX / 4)
        return (struct padding){front, SIZE_MAX};
    return (struct padding){front, front + reach_of(size) + (keeps_state ? size : 0)};
}

/* From the start of the first guard to the end of the second. */
static struct span guarded_span(unsigned char *block, size_t size, enum fence_side fence)
{
    struct span span = {block - bsi_guard_bytes(size), block + reach_of(size)};
    if (BSI_UNLIKELY(fence == FENCE_FRONT))
        span.start = block;
    if (BSI_UNLIKELY(fence == FENCE_END))
        span.end = (unsigned char *)min_u64((uintptr_t)span.end,
                                            align_up((uintptr_t)block + size, bsi_os_page_size()));
    return span;
}

static struct span span_of(const struct record *record)
{
    return guarded_span(start_of(record), record->size, record->fence);
}

void bsi_guards_set(unsigned char *block, size_t size, enum fence_side fence)
{
    struct span span = guarded_span(block, size, fence);
    memset(span.start, POISON, (size_t)(block - span.start));
    memset(block + size, POISON, (size_t)(span.end - block) - size);
}

void bsi_fill_unset(unsigned char *block, size_t size)
{
    memset(block, UNSET, min_u64(size, MOST_FILLED_BYTES));
}

static size_t least_huge(void)
{
    return max_u64(bsi_options.quarantine_bytes / 4, 4 * EDGE_BYTES);
}

static bool is_huge(const struct record *record)
{
    return record->size > least_huge() && !keeps_state(record->cache);
}

static struct span inside_of(const struct record *record)
{
    uintptr_t start = (uintptr_t)start_of(record);
    return (struct span){
        (unsigned char *)align_up(start + EDGE_BYTES, EDGE_BYTES),
        (unsigned char *)align_down(start + record->size - EDGE_BYTES, EDGE_BYTES)};
}

static void poison_huge(const struct record *record)
{
    unsigned char *block = start_of(record);
    struct span inside = inside_of(record);
    memset(block, POISON, (size_t)(inside.start - block));
    memset(inside.end, POISON, (size_t)(block + record->size - inside.end));
    if (!bsi_os_purge(inside.start, (size_t)(inside.end - inside.start)))
        memset(inside.start, 0, (size_t)(inside.end - inside.start));
}

void bsi_poison(const struct record *record)
{
    BSI_ASSERT(!record->fence);
    unsigned char *block = start_of(record);
    if (keeps_state(record->cache))
        memcpy(block + reach_of(record->size), block, record->size);
    else if (is_huge(record))
        poison_huge(record);
    else
        memset(block, POISON, record->size);
}

size_t bsi_poisoned_bytes(const struct record *record)
{
    size_t bytes = front_of(record) + reach_of(record->size) + sizeof *record;
    return is_huge(record) ? least_huge() : bytes + (keeps_state(record->cache) ? record->size : 0);
}

void bsi_forget_copy(const struct record *record)
{
    if (keeps_state(record->cache))
        memset(start_of(record) + reach_of(record->size), POISON, record->size);
}

/* These give the first byte that is wrong, or NULL. */

static const unsigned char *first_other(const unsigned char *start, const unsigned char *end,
                                        unsigned char value)
{
    if (start == end ||
        (*start == value && memcmp(start, start + 1, (size_t)(end - start) - 1) == 0))
        return NULL;
    while (start < end - 1 && *start == value)
        start++;
    return start;
}

static const unsigned char *first_changed(const unsigned char *object, size_t size)
{
    const unsigned char *copy = object + reach_of(size);
    if (memcmp(object, copy, size) == 0)
        return NULL;
    size_t at = 0;
    while (at < size - 1 && object[at] == copy[at])
        at++;
    return object + at;
}

static void look_for_nonzero(void *context, uintptr_t address, unsigned char *copy, size_t bytes)
{
    const unsigned char **first = context;
    const unsigned char *wrong = *first ? NULL : first_other(copy, copy + bytes, 0);
    if (wrong)
        *first = (const unsigned char *)address + (wrong - copy);
}

/* Peeking passes over the pages that nobody has touched. */
static const unsigned char *first_in_huge(const struct record *record, struct span whole)
{
    struct span inside = inside_of(record);
    const unsigned char *wrong = first_other(whole.start, inside.start, POISON);
    struct os_peeker *peeker = bsi_os_peeker_open();
    if (peeker)
        bsi_os_peek_through(peeker, (uintptr_t)inside.start, (uintptr_t)inside.end,
                            OS_TOUCHED_PAGES, look_for_nonzero, &wrong);
    bsi_os_peeker_close(peeker);
    return wrong ? wrong : first_other(inside.end, whole.end, POISON);
}

static const unsigned char *first_wrong(const struct record *record)
{
    unsigned char *block = start_of(record);
    struct span whole = span_of(record);
    bool is_freed = record->state == BLOCK_FREED;
    if (record->fence ? is_freed : !bsi_options.debug)
        return NULL; /* it is closed, or a sample for the profile alone */
    if (is_freed && !keeps_state(record->cache))
        return is_huge(record) ? first_in_huge(record, whole)
                               : first_other(whole.start, whole.end, POISON);
    if (!is_freed && record->has_own_pages && is_inherited(record))
        return NULL; /* fork may have wiped those pages, or left them out */
    const unsigned char *wrong = first_other(whole.start, block, POISON);
    wrong = wrong ? wrong : first_other(block + record->size, whole.end, POISON);
    return wrong || !is_freed ? wrong : first_changed(block, record->size);
}

bool bsi_find_damage(const struct record *record, ptrdiff_t *offset)
{
    const unsigned char *wrong = first_wrong(record);
    if (wrong)
        *offset = wrong - start_of(record);
    return wrong;
}

static bool is_readable(const unsigned char *start, const unsigned char *end)
{
    return start == end || (bsi_os_is_readable(start) && bsi_os_is_readable(end - 1));
}

bool bsi_guards_are_readable(const struct record *record)
{
    struct span whole = span_of(record);
    return is_readable(whole.start, start_of(record)) &&
           is_readable(start_of(record) + record->size, whole.end);
}

void bsi_reclaim_pages(const struct record *record)
{
    struct span whole = span_of(record);
    uintptr_t block = (uintptr_t)start_of(record);
    uintptr_t first_page =
        align_down(max_u64(block - 1, (uintptr_t)whole.start), bsi_os_page_size());
    uintptr_t end = min_u64(block + record->size + 1, (uintptr_t)whole.end);
    bsi_os_forget_advice((void *)first_page, end - first_page);
}
