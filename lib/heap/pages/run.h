#ifndef BSI_RUN_H
#define BSI_RUN_H

#include "heap/pages/pages.h"

/* Makes a run `count` pages long where it is, if it can. */
bool bsi_run_resize(struct page *run, size_t count);

#endif
