/* Clean pages: those that the heap does not hold. They lie in the regions' buddies, untouched. */
#ifndef BSI_CLEAN_H
#define BSI_CLEAN_H

#include "heap/pages/pages.h"

/* Counts bytes as held, unless that would pass the limit. */
bool bsi_hold(size_t bytes);
void bsi_unhold(size_t bytes);

/* A run with `start` and `pages` set, or NULL. `alignment` is in pages. */
struct page *bsi_clean_take(size_t count, size_t alignment);

/* A peek: how many pages in a row look clean, `most` at most, from `offset` pages into a run on. */
size_t bsi_clean_gap(const struct page *run, size_t offset, size_t most);

/* Lengthens a run by `count` pages, if those after it are clean. */
bool bsi_clean_append(struct page *run, size_t count);

/* Purges a run, with no lock held, makes it clean, and unmaps a clean top. Returns its length. */
size_t bsi_clean_give(struct page *run);

/* False once a purge has failed. */
bool bsi_clean_is_zero(void);

#endif
