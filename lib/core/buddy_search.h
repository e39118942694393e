/* Searching the buddy's free runs for room. */
#ifndef BSI_BUDDY_SEARCH_H
#define BSI_BUDDY_SEARCH_H

#include "core/buddy_buckets.h"

/* A request, in units. */
struct search {
    unit_t units; /* from 1 to TOO_MANY_UNITS, as is the next */
    unit_t alignment;
    struct span window; /* within the range */
    bool top_down;
    bool bounded;
};

/* Where a block can go. */
struct fit {
    struct span run; /* of whole free blocks */
    unit_t unit;
};

/* The tightest fit, or the highest, of a few in each bucket; failing that, any. */
bool bsi_buddy_search(const bs_buddy *buddy, const struct search *search, struct fit *fit);

/* The first fit, going up through the buckets and through each in address order. */
bool bsi_buddy_search_in_order(const bs_buddy *buddy, const struct search *search, struct fit *fit);

#endif
