/*
 * The free pages that all threads share, dirty and clean alike, in the regions' free maps.
 *
 * A request takes the lowest address that fits, and a purge the highest dirty pages. So what lives
 * long settles at the bottom, the top stays in one piece, and dirty pages are the next to be used.
 * Each call takes the regions lock, unless it says otherwise.
 */
#ifndef BSI_CENTRAL_H
#define BSI_CENTRAL_H

#include "heap/pages/region.h"

/* Counts bytes as held, unless that would pass the limit. These two take no lock. */
bool bsi_hold(size_t bytes);
void bsi_unhold(size_t bytes);

/* Others may peek. */
BSI_SHARED _Atomic size_t bsi_central_dirty_pages;

/* The lowest fit is taken or none is: the last two fields only say when to do without. */
struct page_request {
    size_t count;
    size_t alignment;  /* in pages */
    size_t most_clean; /* of its pages */
    size_t most_below; /* pages of the heap, in use or not */
};

struct taken_run bsi_central_take(const struct page_request *request);

/* The lowest dirty page, unless it has more than that many pages below it. */
struct taken_run bsi_central_take_dirty_page(size_t most_below);

/* Lengthens a run to `count` pages, if those after it are here. The run's own count as dirty. */
struct taken_run bsi_central_append(struct page *run, size_t count);

/* A peek: the first page after a run that is not here, if it lies within `count` of its start. */
struct page *bsi_central_obstacle(const struct page *run, size_t count);

/* Takes in dirty runs, which are linked by `next`. */
void bsi_central_put(struct page *runs);

/*
 * Takes the highest run of pages in a state, to be purged, or gives NULL. It has about `most` pages
 * at most, but goes down to the start of a huge page if it can.
 */
struct page *bsi_central_take_highest(enum page_state state, size_t most);

/* Purges a run, with no lock held, makes it clean, and unmaps a clean top. Returns its length. */
size_t bsi_central_release(struct page *run);

/* Starts a new period of ageing. */
void bsi_central_age(void);

#endif
