/* Clean pages: those that the heap does not hold. They lie in the regions' buddies, untouched. */
#ifndef BSI_CLEAN_H
#define BSI_CLEAN_H

#include "heap/pages/pages.h"

/* Counts bytes as held, unless that would pass the limit. */
bool bsi_hold(size_t bytes);
void bsi_unhold(size_t bytes);

/* A run with `start` and `pages` set, or NULL. `alignment` is in pages. */
struct page *bsi_clean_take(size_t count, size_t alignment);

/* Lengthens a run by `count` pages, if those after it are clean. */
bool bsi_clean_append(struct page *run, size_t count);

/* Purges runs that are chained by `next`, with no lock held, and makes them clean. */
void bsi_clean_give(struct page *chain);

/* Unmaps clean tops. A give does too, unless another thread is at it. */
void bsi_clean_retract(void);

/* False once a purge has failed, as one of locked memory does. */
bool bsi_clean_is_zero(void);

BSI_SHARED struct lock bsi_retraction_lock;

#endif
