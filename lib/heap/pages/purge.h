/* When free pages go back to the operating system. All of this needs the pages lock. */
#ifndef BSI_PURGE_H
#define BSI_PURGE_H

#include "heap/pages/region.h"

/* `count` pages have come into use, of which `dirty` were still resident. */
void bsi_purge_note_taken(size_t count, size_t dirty);

/* `count` pages have become dirty. Purges, if that makes too many. */
void bsi_purge_note_given(size_t count);

/* Purges every dirty page, and forgets the allowance. Returns whether there was one. */
bool bsi_purge_all(void);

size_t bsi_active_pages(void);
size_t bsi_dirty_pages(void);

#endif
