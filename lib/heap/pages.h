/* Runs of whole pages, for slabs and large blocks. Each call takes the pages lock itself. */
#ifndef BSI_PAGES_H
#define BSI_PAGES_H

#include "heap/region.h"

static inline size_t pages_for(size_t bytes)
{
    return (bytes + PAGE_BYTES - 1) >> PAGE_SHIFT;
}

/*
 * Returns the run's first descriptor, with `start` and `pages` set, or NULL. The run
 * is aligned to `alignment` pages, and its first `zeroed_bytes` read as zeros.
 */
struct page *bsi_pages_take(size_t count, size_t alignment, size_t zeroed_bytes);

/* Frees runs that are chained by `next`. */
void bsi_pages_give(struct page *chain);

/* Makes the run `count` pages long where it is, if it can. */
bool bsi_pages_resize(struct page *run, size_t count);

/* Why an address in a page of kind PAGE_NONE cannot be freed. */
bs_status bsi_pages_diagnose(struct region *region, const void *address);

#endif
