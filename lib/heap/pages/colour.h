/*
 * Large blocks that all began on a page would fight for the same few sets of the processor's
 * caches when a program walks them in step. So each begins some cache lines into its first page.
 * That distance, its colour, is a hash of the page's address: threads share no counter, and a
 * block that is freed and asked for again lies where it did.
 */
#ifndef BSI_COLOUR_H
#define BSI_COLOUR_H

#include "heap/base/settings.h"
#include "heap/pages/pages.h"
#include "os/os.h"

#define COLOUR_STEP ((size_t)64)
#define FEWEST_COLOUR_BYTES SMALLEST_SYSTEM_PAGE /* every set of the first cache */
#define MOST_COLOUR_BYTES (16 * KIB)             /* and, where there is room, a few of the TLB's */

/* A block that is asked for on a system page is to be advised or protected, and gets no colour. */
static inline bool takes_colour(const struct large_wish *wish)
{
    return wish->alignment < SMALLEST_SYSTEM_PAGE;
}

/* Under a limit, no page is added for colour, so blocks that add up to the limit fit in it. */
static inline size_t pages_with_colour(const struct large_wish *wish)
{
    size_t pages = pages_for(wish->size);
    bool lacks_room = takes_colour(wish) && pages_for(wish->size + FEWEST_COLOUR_BYTES) > pages;
    return pages + (lacks_room && RELAXED_LOAD(bsi_settings.limit) == BS_HEAP_UNLIMITED &&
                    !bsi_os_limits_mappings());
}

/* Moves the start of a new block, which has pages_with_colour. */
static inline void give_colour(struct large *block, const struct large_wish *wish)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15U;
    if (!takes_colour(wish))
        return;
    BSI_ASSERT(block->colour == 0 && block->bytes >= wish->size);
    uint64_t hash = (uintptr_t)block->start / SMALLEST_SYSTEM_PAGE * golden_ratio;
    hash = (hash ^ hash >> 32) * golden_ratio >> 32; /* one round would suit some strides badly */
    size_t room = bit(highest_bit(min_u64(block->bytes - wish->size, MOST_COLOUR_BYTES) | 1));
    block->colour = align_down(hash & (room - 1), max_u64(wish->alignment, COLOUR_STEP));
    block->start += block->colour;
    block->bytes -= block->colour;
    block->dirty -= min_u64(block->dirty, block->colour);
}

static inline char *first_page_of(const struct large *block)
{
    return block->start - block->colour;
}

static inline size_t whole_bytes_of(const struct large *block)
{
    return block->colour + block->bytes;
}

#endif
