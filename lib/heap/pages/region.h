/*
 * A region is a stretch of address space, chosen far from all other mappings and mapped only as
 * far as the heap has grown:
 *
 *   | descriptors -->      | marks -->            | pages -->                              |
 *
 * Nothing is reserved ahead, so address-space limits, strict overcommit, fork and core dumps see
 * only what is in use. If a region fills, or another mapping lands in its way, the next one
 * starts elsewhere. Only the first is on free's fast path.
 */
#ifndef BSI_REGION_H
#define BSI_REGION_H

#include <buddyslab/buddy.h>

#include "heap/types.h"

enum {
    MAX_REGIONS = 64
};

struct region {
    /* Read without a lock. The first two are set before `described` rises from 0. */
    _Alignas(64) _Atomic uintptr_t minus_base; /* adding it is an instruction shorter */
    struct page *descriptors;
    _Atomic size_t described; /* bytes from the base that have descriptors; never falls */
    _Atomic size_t mapped;    /* bytes from the base that are ours */
    _Atomic uint8_t *marks;   /* a sheet per page */
    _Atomic uint32_t *claims; /* a word per sheet; see marks.c */

    /* Under the pages lock. */
    _Alignas(64) size_t capacity;
    size_t descriptor_bytes; /* mapped so far */
    size_t mark_bytes;
    bs_buddy *buddy;   /* over addresses; its range ends at the frontier */
    size_t frontier;   /* in pages */
    uint64_t *dirty;   /* a bit per page: free, and perhaps still resident */
    size_t dirty_from; /* no bit is set below this page */
    size_t dirty_pages;
};

BSI_SHARED struct region bsi_regions[MAX_REGIONS];
BSI_SHARED _Atomic size_t bsi_region_count;

/* NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name to declare */
#define FOR_EACH_REGION(region)                                                                    \
    for (struct region *region = bsi_regions,                                                      \
                       *past_last = bsi_regions + ACQUIRE_LOAD(bsi_region_count);                  \
         region < past_last; region++)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline char *page_address(const struct region *region, size_t page)
{
    return (char *)((page << PAGE_SHIFT) - RELAXED_LOAD(region->minus_base));
}

static inline size_t offset_in(const struct region *region, const void *address)
{
    return (uintptr_t)address + RELAXED_LOAD(region->minus_base);
}

static inline struct region *region_of(const void *address)
{
    FOR_EACH_REGION (region)
        if (offset_in(region, address) < ACQUIRE_LOAD(region->mapped))
            return region;
    return NULL;
}

static inline struct page *page_in(const struct region *region, const void *address)
{
    return &region->descriptors[offset_in(region, address) >> PAGE_SHIFT];
}

/* The page around `block`, if it is in the first region. NULL and foreign pointers are not. */
BSI_INLINE bool find_page(const void *block, struct page **page)
{
    const struct region *region = &bsi_regions[0];
    size_t described = ACQUIRE_LOAD(region->described);
    size_t offset = offset_in(region, block);
    if (BSI_UNLIKELY(offset >= described))
        return false;
    *page = &region->descriptors[offset >> PAGE_SHIFT];
    return true;
}

/* These need the pages lock. */

/* Adds a region with room for `bytes`, or returns NULL. */
struct region *bsi_region_add(size_t bytes);

/* Where the last live run ends. */
size_t bsi_region_used_pages(const struct region *region);

/* Moves the frontier out to `pages`, mapping what it must. */
enum placement bsi_region_extend(struct region *region, size_t pages);

/* Pulls the frontier in to `pages`, which the buddy allows, and unmaps what lies well beyond. */
void bsi_region_retract(struct region *region, size_t pages);

#endif
