/*
 * A region is a stretch of address space, chosen far from all other mappings and mapped only as
 * far as the heap has grown:
 *
 *   | descriptors -->   | claims -->   | sheets -->        | pages -->                     |
 *
 * Nothing is reserved ahead, so address-space limits, strict overcommit, fork and core dumps see
 * only what is in use. If a region fills, or another mapping lands in its way, the next one
 * starts elsewhere. Where no such site can be had, the kernel places a smaller region, mapped
 * whole. Only the first region is on free's fast path.
 */
#ifndef BSI_REGION_H
#define BSI_REGION_H

#include "heap/pages/free_map.h"
#include "heap/pages/pages.h"
#include "os/os.h"

enum {
    MAX_REGIONS = 64
};

enum table {
    DESCRIPTORS,
    CLAIMS,
    SHEETS,
    TABLES
};

struct region {
    /* Read without a lock. */
    _Alignas(64) struct page_map *map;
    _Atomic size_t mapped;    /* bytes from the base that are ours */
    _Atomic uint8_t *sheets;  /* one of SHEET_BYTES for each page */
    _Atomic uint64_t *claims; /* a word for each sheet; see sheets.c */
    size_t pages_below;       /* what the older regions had mapped when this one began */

    /* Under the regions lock. */
    _Alignas(64) size_t capacity;
    struct {
        void *start;
        size_t bytes; /* mapped so far */
    } tables[TABLES];
    struct free_map free; /* of the mapped pages */
    bool is_whole;        /* placed by the kernel */
};

BSI_SHARED struct lock bsi_regions_lock;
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
    return (char *)((page << PAGE_SHIFT) - RELAXED_LOAD(region->map->minus_base));
}

static inline size_t page_number(const struct region *region, const void *address)
{
    return ((uintptr_t)address + RELAXED_LOAD(region->map->minus_base)) >> PAGE_SHIFT;
}

static inline struct page *descriptor(const struct region *region, size_t page)
{
    return page_plus(region->map->descriptors, (ptrdiff_t)page);
}

static inline size_t mapped_pages(const struct region *region)
{
    return ACQUIRE_LOAD(region->mapped) >> PAGE_SHIFT;
}

static inline struct span span_of(const struct region *region, const struct page *run)
{
    size_t page = page_number(region, run->start);
    return (struct span){page, page + RELAXED_LOAD(run->pages)};
}

static inline struct region *region_of(const void *address)
{
    FOR_EACH_REGION (region)
        if (page_number(region, address) < mapped_pages(region))
            return region;
    return NULL;
}

/* Until the heap has asked for a huge page, a fork leaves none to look after. */
BSI_SHARED _Atomic bool bsi_has_huge_pages;

static inline void bsi_note_huge_page(void)
{
    RELAXED_STORE(bsi_has_huge_pages, true);
}

/* Gives memory the standing advice on huge pages that the setting calls for. */
void bsi_advise(void *start, size_t bytes);

/* The same, and undoes what the program may have asked of it, but for locks. False at a hole. */
bool bsi_reset(void *start, size_t bytes);

/* The rest need the regions lock. */

/* Adds a region with room for `bytes`, or returns NULL. */
struct region *bsi_region_add(size_t bytes);

/* Where the free pages at its top begin. */
size_t bsi_region_free_top(const struct region *region);

/* Sees to it that `pages` are mapped. The new ones are free. */
enum placement bsi_region_extend(struct region *region, size_t pages);

/* Unmaps the clean top, if the pages that end at `purged_to` have just become part of it. */
void bsi_region_retract(struct region *region, size_t purged_to);

#endif
