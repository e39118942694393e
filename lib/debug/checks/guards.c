#include "debug/checks/guards.h"

#include "os/peek.h"

#define MOST_GUARD_BYTES (2 * KIB)
#define EDGE_BYTES (64 * KIB) /* at each end of a huge block, at least */

enum {
    FORBIDDEN = 0xf5,
    GUARD_SHARE = 16 /* of the block's size, between the least and the most */
};

struct span {
    unsigned char *start;
    unsigned char *end;
};

static size_t guard_bytes(size_t size)
{
    return min_u64(bit(highest_bit(size / GUARD_SHARE | LEAST_GUARD_BYTES)), MOST_GUARD_BYTES);
}

/* From the block's start to the end of the guard behind it. */
static size_t reach_of(size_t size)
{
    return align_up(size, GRANULE) + guard_bytes(size);
}

struct padding bsi_guards_pad(size_t size, size_t alignment, bool keeps_state)
{
    size_t front = max_u64(alignment, guard_bytes(size));
    if (size > SIZE_MAX / 4 || front > SIZE_MAX / 4)
        return (struct padding){front, SIZE_MAX};
    return (struct padding){front, front + reach_of(size) + (keeps_state ? size : 0)};
}

void bsi_guards_set(unsigned char *block, size_t size)
{
    memset(block - guard_bytes(size), FORBIDDEN, guard_bytes(size));
    memset(block + size, FORBIDDEN, reach_of(size) - size);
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
    memset(block, FORBIDDEN, (size_t)(inside.start - block));
    memset(inside.end, FORBIDDEN, (size_t)(block + record->size - inside.end));
    if (!bsi_os_purge(inside.start, (size_t)(inside.end - inside.start)))
        memset(inside.start, 0, (size_t)(inside.end - inside.start));
}

void bsi_poison(const struct record *record)
{
    unsigned char *block = start_of(record);
    if (keeps_state(record->cache))
        memcpy(block + reach_of(record->size), block, record->size);
    else if (is_huge(record))
        poison_huge(record);
    else
        memset(block, FORBIDDEN, record->size);
}

size_t bsi_poisoned_bytes(const struct record *record)
{
    size_t bytes = front_of(record) + reach_of(record->size) + sizeof *record;
    return is_huge(record) ? least_huge() : bytes + (keeps_state(record->cache) ? record->size : 0);
}

void bsi_forget_copy(const struct record *record)
{
    if (keeps_state(record->cache))
        memset(start_of(record) + reach_of(record->size), FORBIDDEN, record->size);
}

/* These give the first byte that is wrong, or NULL. */

static const unsigned char *first_other(const unsigned char *start, const unsigned char *end,
                                        unsigned char value)
{
    if (*start == value && memcmp(start, start + 1, (size_t)(end - start) - 1) == 0)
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
    const unsigned char *wrong = first_other(whole.start, inside.start, FORBIDDEN);
    struct os_peeker *peeker = bsi_os_peeker_open();
    if (peeker)
        bsi_os_peek_through(peeker, (uintptr_t)inside.start, (uintptr_t)inside.end,
                            look_for_nonzero, &wrong);
    bsi_os_peeker_close(peeker);
    return wrong ? wrong : first_other(inside.end, whole.end, FORBIDDEN);
}

static const unsigned char *first_wrong(const struct record *record)
{
    unsigned char *block = start_of(record);
    struct span whole = {block - guard_bytes(record->size), block + reach_of(record->size)};
    bool is_freed = record->state == BLOCK_FREED;
    if (is_freed && !keeps_state(record->cache))
        return is_huge(record) ? first_in_huge(record, whole)
                               : first_other(whole.start, whole.end, FORBIDDEN);
    if (!is_freed && has_own_pages(record) && is_inherited(record))
        return NULL; /* fork may have wiped those pages, or left them out */
    const unsigned char *wrong = first_other(whole.start, block, FORBIDDEN);
    wrong = wrong ? wrong : first_other(block + record->size, whole.end, FORBIDDEN);
    return wrong || !is_freed ? wrong : first_changed(block, record->size);
}

bool bsi_find_damage(const struct record *record, ptrdiff_t *offset)
{
    const unsigned char *wrong = first_wrong(record);
    if (wrong)
        *offset = wrong - start_of(record);
    return wrong;
}

bool bsi_guards_are_readable(const struct record *record)
{
    const unsigned char *block = start_of(record);
    return bsi_os_is_readable(block - guard_bytes(record->size)) && bsi_os_is_readable(block - 1) &&
           bsi_os_is_readable(block + record->size) &&
           bsi_os_is_readable(block + reach_of(record->size) - 1);
}

void bsi_reclaim_pages(const struct record *record)
{
    uintptr_t block = (uintptr_t)start_of(record);
    uintptr_t first_page = align_down(block - 1, bsi_os_page_size());
    bsi_os_forget_advice((void *)first_page, block + record->size + 1 - first_page);
}
