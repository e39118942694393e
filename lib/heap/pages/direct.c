#include "heap/pages/direct.h"

#include <string.h>

#include "heap/meta.h"

enum {
    REMEMBERED = 64
};

struct mapping {
    char *start;
    size_t bytes;
};

static struct mapping *mappings; /* sorted by address */
static size_t count;
static size_t capacity;

/* The last few to go, so that a second free is called that and not a foreign pointer. */
static const void *recently_freed[REMEMBERED];
static size_t freed_count;

/* How many mappings start at or below `address`. */
static size_t rank_of(const void *address)
{
    size_t low = 0;
    for (size_t high = count; low < high;) {
        size_t middle = (low + high) / 2;
        if ((uintptr_t)mappings[middle].start <= (uintptr_t)address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bs_status find(const void *block, struct mapping **found)
{
    size_t rank = rank_of(block);
    *found = rank ? &mappings[rank - 1] : NULL;
    if (*found && (uintptr_t)block - (uintptr_t)(*found)->start < (*found)->bytes)
        return block == (*found)->start ? BS_OK : BS_INTERIOR;
    for (size_t index = 0; index < REMEMBERED; index++)
        if (recently_freed[index] == block)
            return BS_ALREADY_FREE;
    return BS_FOREIGN;
}

/* The table has room. */
static void insert(struct mapping mapping)
{
    size_t rank = rank_of(mapping.start);
    memmove(&mappings[rank + 1], &mappings[rank], (count++ - rank) * sizeof mapping);
    mappings[rank] = mapping;
}

static struct mapping take_out(struct mapping *entry)
{
    struct mapping mapping = *entry;
    memmove(entry, entry + 1, (size_t)(&mappings[--count] - entry) * sizeof mapping);
    recently_freed[freed_count++ % REMEMBERED] = mapping.start;
    return mapping;
}

static char *map_aligned(size_t bytes, size_t alignment)
{
    size_t extra = alignment > bsi_os_page_size() ? align_up(alignment, PAGE_BYTES) : 0;
    char *start = bsi_os_map(bytes + extra);
    if (!start || !extra)
        return start;
    size_t before = -(uintptr_t)start & (alignment - 1);
    if (before)
        bsi_os_unmap(start, before);
    bsi_os_unmap(start + before + bytes, extra - before);
    return start + before;
}

void *bsi_direct_alloc(size_t size, size_t alignment)
{
    if (size > PTRDIFF_MAX / 2 || alignment > PTRDIFF_MAX / 2)
        return NULL;
    struct mapping mapping = {.bytes = align_up(size, PAGE_BYTES)};
    if (!(mapping.start = map_aligned(mapping.bytes, alignment)))
        return NULL;
    bsi_lock(&bsi_pages_lock);
    struct mapping *table = bsi_meta_grow(mappings, &capacity, count + 1, sizeof mapping);
    if (table) {
        mappings = table;
        insert(mapping);
    }
    bsi_unlock(&bsi_pages_lock);
    if (table)
        return mapping.start;
    bsi_os_unmap(mapping.start, mapping.bytes);
    return NULL;
}

bs_status bsi_direct_measure(const void *block, size_t *usable)
{
    struct mapping *entry;
    bsi_lock(&bsi_pages_lock);
    bs_status status = find(block, &entry);
    *usable = status == BS_OK ? entry->bytes : 0;
    bsi_unlock(&bsi_pages_lock);
    return status;
}

bs_status bsi_direct_free(void *block)
{
    struct mapping *entry;
    bsi_lock(&bsi_pages_lock);
    bs_status status = find(block, &entry);
    size_t bytes = status == BS_OK ? take_out(entry).bytes : 0;
    bsi_unlock(&bsi_pages_lock);
    if (bytes)
        bsi_os_unmap(block, bytes);
    return status;
}

/* The lock is held across the move, or another thread could map and enter the old address. */
void *bsi_direct_resize(void *block, size_t size)
{
    struct mapping *entry;
    struct mapping moved = {.bytes = align_up(size, PAGE_BYTES)};
    bsi_lock(&bsi_pages_lock);
    if (size <= PTRDIFF_MAX / 2 && find(block, &entry) == BS_OK &&
        (moved.start = bsi_os_remap(block, entry->bytes, moved.bytes))) {
        take_out(entry);
        insert(moved);
    }
    bsi_unlock(&bsi_pages_lock);
    return moved.start;
}

void bsi_direct_totals(size_t *blocks, size_t *bytes)
{
    bsi_lock(&bsi_pages_lock);
    *blocks = count;
    *bytes = 0;
    for (size_t index = 0; index < count; index++)
        *bytes += mappings[index].bytes;
    bsi_unlock(&bsi_pages_lock);
}
