#include "heap/pages/direct.h"

#include "heap/base/meta.h"
#include "heap/pages/central.h"
#include "heap/pages/colour.h"

#define MOST_BYTES (PTRDIFF_MAX / 2)

enum {
    REMEMBERED = 64
};

struct lock bsi_direct_lock;

static struct large *live; /* they are few, being so large */
static size_t live_count;
static size_t seized_count; /* the table keeps room for these */
static size_t capacity;

/* The last few to go, so that a second free is called that and not a foreign pointer. */
static const void *recently_freed[REMEMBERED];
static size_t freed_count;

static bs_status find(const void *address, struct large **found)
{
    for (size_t index = live_count; index-- > 0;) {
        *found = &live[index];
        if ((uintptr_t)address - (uintptr_t)(*found)->start < (*found)->bytes)
            return address == (*found)->start ? BS_OK : BS_INTERIOR;
    }
    for (size_t index = 0; index < REMEMBERED; index++)
        if (recently_freed[index] == address)
            return BS_ALREADY_FREE;
    return BS_FOREIGN;
}

bs_status bsi_direct_measure(const void *address, size_t *usable)
{
    struct large *entry;
    bsi_lock(&bsi_direct_lock);
    bs_status status = find(address, &entry);
    *usable = status == BS_OK ? entry->bytes : 0;
    bsi_unlock(&bsi_direct_lock);
    return status;
}

bs_status bsi_direct_seize(void *address, struct large *block)
{
    struct large *entry;
    bsi_lock(&bsi_direct_lock);
    bs_status status = find(address, &entry);
    if (status == BS_OK) {
        *block = *entry;
        *entry = live[--live_count];
        recently_freed[freed_count++ % REMEMBERED] = address;
        seized_count++;
    }
    bsi_unlock(&bsi_direct_lock);
    return status;
}

void bsi_direct_restore(const struct large *block)
{
    bsi_lock(&bsi_direct_lock);
    live[live_count++] = *block;
    seized_count--;
    bsi_unlock(&bsi_direct_lock);
}

void bsi_direct_release(const struct large *block)
{
    if (block->start)
        bsi_os_unmap(first_page_of(block), whole_bytes_of(block));
    bsi_unhold(whole_bytes_of(block));
    bsi_lock(&bsi_direct_lock);
    seized_count--;
    bsi_unlock(&bsi_direct_lock);
}

bool bsi_direct_resize(struct large *block, size_t size)
{
    const size_t before = whole_bytes_of(block);
    size_t bytes = align_up(block->colour + size, PAGE_BYTES);
    size_t more = bytes - min_u64(bytes, before);
    if (size > MOST_BYTES || (more && !bsi_hold(more)))
        return false;
    char *start = first_page_of(block);
    start = bytes == before ? start : bsi_os_remap(start, before, bytes);
    bsi_unhold(start ? before + more - bytes : more);
    if (start) {
        block->start = start + block->colour;
        block->bytes = bytes - block->colour;
    }
    return start != NULL;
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

static bool make_room_in_table(void)
{
    bsi_lock(&bsi_direct_lock);
    struct large *table =
        bsi_meta_grow(live, &capacity, live_count + seized_count + 1, sizeof *live);
    live = table ? table : live;
    seized_count += table != NULL;
    bsi_unlock(&bsi_direct_lock);
    return table != NULL;
}

bool bsi_direct_take(const struct large_wish *wish, struct large *block)
{
    if (wish->size > MOST_BYTES || wish->alignment > MOST_BYTES || !make_room_in_table())
        return false;
    size_t bytes = pages_with_colour(wish) << PAGE_SHIFT;
    *block = (struct large){.bytes = bsi_hold(bytes) ? bytes : 0};
    if (block->bytes && (block->start = map_aligned(bytes, wish->alignment)))
        bsi_advise(block->start, bytes);
    else
        bsi_direct_release(block);
    return block->start != NULL;
}

void bsi_direct_for_each(table_visitor *visit, void *context)
{
    bsi_lock(&bsi_direct_lock);
    for (size_t index = 0; index < live_count; index++)
        visit(context, first_page_of(&live[index]), whole_bytes_of(&live[index]));
    bsi_unlock(&bsi_direct_lock);
}

void bsi_direct_totals(size_t *blocks, size_t *bytes)
{
    bsi_lock(&bsi_direct_lock);
    *blocks = live_count;
    *bytes = 0;
    for (size_t index = 0; index < live_count; index++)
        *bytes += live[index].bytes;
    bsi_unlock(&bsi_direct_lock);
}
