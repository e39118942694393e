/* Runs of whole pages, for slabs and large blocks. Each call takes the pages lock itself. */
#ifndef BSI_PAGES_H
#define BSI_PAGES_H

#include "heap/pages/region.h"

static inline size_t pages_for(size_t bytes)
{
    return (bytes + PAGE_BYTES - 1) >> PAGE_SHIFT;
}

struct run_wish {
    size_t pages;
    size_t alignment;    /* in pages */
    size_t zeroed_bytes; /* from the start */
    bool will_fill;      /* all of it is about to be touched */
};

/* Returns the run's first descriptor, with `start` and `pages` set, or NULL. */
struct page *bsi_pages_take(const struct run_wish *wish);

/* Frees runs that are chained by `next`. */
void bsi_pages_give(struct page *chain);

/* Makes the run `count` pages long where it is, if it can. */
bool bsi_pages_resize(struct page *run, size_t count);

/* Why an address in a page of kind PAGE_NONE cannot be freed. */
bs_status bsi_pages_diagnose(struct region *region, const void *address);

#endif
