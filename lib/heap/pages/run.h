#ifndef BSI_RUN_H
#define BSI_RUN_H

#include "heap/pages/pages.h"

/* Makes a run `more` pages longer where it is, if it can, and says how many of those are dirty. */
bool bsi_run_grow(struct page *run, size_t more, size_t *dirty_pages);

#endif
