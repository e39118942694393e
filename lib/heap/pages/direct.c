#include "heap/pages/direct.h"

#include <string.h>

#include "heap/base/meta.h"
#include "heap/pages/clean.h"
#include "heap/pages/prefault.h"
#include "heap/pages/region.h"

#define MOST_BYTES (PTRDIFF_MAX / 2)
#define MOST_FORESEEN (256 * MIB)

enum {
    REMEMBERED = 64,
    MOST_RETAINED = 8
};

struct lock bsi_direct_lock;

static struct large *live; /* sorted by address */
static size_t live_count;
static size_t seized_count; /* the table keeps room for these */
static size_t capacity;

/* The last few to go, so that a second free is called that and not a foreign pointer. */
static const void *recently_freed[REMEMBERED];
static size_t freed_count;

static struct spare {
    char *start;
    size_t bytes;
    bool is_old;
} spares[MOST_RETAINED];
static _Atomic size_t spare_bytes;

/* The size of the mapping that was purged last, if the program had written it. */
static _Atomic size_t last_filled_bytes;

/* How many live mappings start at or below `address`. */
static size_t rank_of(const void *address)
{
    size_t low = 0;
    for (size_t high = live_count; low < high;) {
        size_t middle = (low + high) / 2;
        if ((uintptr_t)live[middle].start <= (uintptr_t)address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bs_status find(const void *address, struct large **found)
{
    size_t rank = rank_of(address);
    *found = rank ? &live[rank - 1] : NULL;
    if (*found && (uintptr_t)address - (uintptr_t)(*found)->start < (*found)->bytes)
        return address == (*found)->start ? BS_OK : BS_INTERIOR;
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
        memmove(entry, entry + 1, (size_t)(&live[--live_count] - entry) * sizeof *entry);
        recently_freed[freed_count++ % REMEMBERED] = address;
        seized_count++;
    }
    bsi_unlock(&bsi_direct_lock);
    return status;
}

void bsi_direct_restore(const struct large *block)
{
    bsi_lock(&bsi_direct_lock);
    size_t rank = rank_of(block->start);
    memmove(&live[rank + 1], &live[rank], (live_count++ - rank) * sizeof *block);
    live[rank] = *block;
    seized_count--;
    bsi_unlock(&bsi_direct_lock);
}

static void unmap(char *start, size_t bytes)
{
    bsi_os_unmap(start, bytes);
    bsi_unhold(bytes);
}

/* Exchanges a spare, or an empty place, for another. */
static struct spare exchange(struct spare *place, struct spare spare)
{
    struct spare old = *place;
    *place = spare;
    RELAXED_ADD(spare_bytes, spare.bytes - old.bytes);
    return old;
}

void bsi_direct_release(const struct large *block)
{
    bsi_lock(&bsi_direct_lock);
    struct spare *place = spares;
    while (place->start && place < &spares[MOST_RETAINED - 1])
        place++;
    struct spare evicted = exchange(place, (struct spare){block->start, block->bytes, false});
    seized_count--;
    bsi_unlock(&bsi_direct_lock);
    if (evicted.start)
        unmap(evicted.start, evicted.bytes);
}

size_t bsi_direct_purge(bool all)
{
    size_t bytes = 0;
    for (struct spare *place = spares; RELAXED_LOAD(spare_bytes) && place < spares + MOST_RETAINED;
         place++) {
        bsi_lock(&bsi_direct_lock);
        struct spare spare = {0};
        if (all || place->is_old)
            spare = exchange(place, spare);
        else
            place->is_old = true;
        bsi_unlock(&bsi_direct_lock);
        if (!spare.start)
            continue;
        bool is_filled =
            spare.bytes <= MOST_FORESEEN && bsi_os_is_written(spare.start, spare.bytes);
        RELAXED_STORE(last_filled_bytes, is_filled ? spare.bytes : 0);
        unmap(spare.start, spare.bytes);
        bytes += spare.bytes;
    }
    return bytes;
}

bool bsi_direct_resize(struct large *block, size_t size)
{
    size_t bytes = align_up(size, PAGE_BYTES);
    size_t more = bytes - min_u64(bytes, block->bytes);
    if (size > MOST_BYTES || (more && !bsi_hold(more)))
        return false;
    char *start =
        bytes == block->bytes ? block->start : bsi_os_remap(block->start, block->bytes, bytes);
    bsi_unhold(start ? block->bytes + more - bytes : more);
    if (start)
        *block = (struct large){start, bytes, size, NULL};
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

/* A program that filled a block, freed it, and asks for its like again will fill that too. */
static bool map_new(const struct large_wish *wish, struct large *block)
{
    size_t bytes = align_up(wish->size, PAGE_BYTES);
    if (!bsi_hold(bytes))
        return false;
    *block = (struct large){map_aligned(bytes, wish->alignment), bytes, wish->size, NULL};
    if (!block->start) {
        bsi_unhold(bytes);
        return false;
    }
    bsi_advise(block->start, bytes);
    size_t last = atomic_exchange(&last_filled_bytes, 0);
    bool is_alike = !wish->zeroed && bytes >= last - last / 4 && bytes <= last + last / 4;
    size_t foreseen = max_u64(wish->filled, is_alike ? min_u64(last, bytes) : 0);
    if (foreseen)
        bsi_prefault_mapping(block->start, foreseen, bytes);
    return true;
}

/* Makes room in the table, and takes the spare that is nearest in size, if there is one. */
static bool make_room(const struct large_wish *wish, struct spare *spare)
{
    bsi_lock(&bsi_direct_lock);
    struct large *table =
        bsi_meta_grow(live, &capacity, live_count + seized_count + 1, sizeof *live);
    struct spare *best = NULL;
    for (struct spare *place = spares; table && place < spares + MOST_RETAINED; place++)
        if (place->start && wish->alignment <= bsi_os_page_size() &&
            (!best ||
             (best->bytes < wish->size ? place->bytes > best->bytes
                                       : place->bytes >= wish->size && place->bytes < best->bytes)))
            best = place;
    *spare = best ? exchange(best, (struct spare){0}) : (struct spare){0};
    live = table ? table : live;
    seized_count += table != NULL;
    bsi_unlock(&bsi_direct_lock);
    return table != NULL;
}

void *bsi_direct_alloc(const struct large_wish *wish, bool *is_new)
{
    struct spare spare;
    if (wish->size > MOST_BYTES || wish->alignment > MOST_BYTES || !make_room(wish, &spare))
        return NULL;
    struct large block = {spare.start, spare.bytes, wish->size, NULL};
    bool fits = wish->size <= spare.bytes && wish->size >= spare.bytes - spare.bytes / 16;
    *is_new = !spare.start || !(fits || bsi_direct_resize(&block, wish->size));
    if (*is_new && spare.start)
        unmap(spare.start, spare.bytes);
    if (*is_new && !map_new(wish, &block)) {
        bsi_lock(&bsi_direct_lock);
        seized_count--;
        bsi_unlock(&bsi_direct_lock);
        return NULL;
    }
    bsi_direct_restore(&block);
    return block.start;
}

size_t bsi_direct_retained_bytes(void)
{
    return RELAXED_LOAD(spare_bytes);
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
