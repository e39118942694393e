#ifndef BSI_MARKS_H
#define BSI_MARKS_H

#include "heap/pages/region.h"

/* Purges unclaimed marks near pages [from, to), which the caller has, and which have no claim. */
void bsi_marks_purge(const struct region *region, size_t from, size_t to);

#endif
