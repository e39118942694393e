#ifndef BSI_SHEETS_H
#define BSI_SHEETS_H

#include "heap/pages/region.h"

/* Purges unclaimed sheets near pages [from, to), which the caller has, and which have no claim. */
void bsi_sheets_purge(const struct region *region, size_t from, size_t to);

#endif
