/* Searching the buddy's free runs for room. The zone comes here directly. */
#ifndef BSI_BUDDY_SEARCH_H
#define BSI_BUDDY_SEARCH_H

#include "core/buddy_buckets.h"

/* A request, in units. */
struct search {
    uint64_t units;     /* at least 1 */
    uint64_t alignment; /* at least 1 */
    struct span window; /* within the range */
    bool top_down;
    bool bounded;
};

/* Where a block can go. */
struct fit {
    struct span run; /* of whole free blocks */
    uint64_t unit;
};

/* The tightest fit, or the highest, of a few in each bucket; failing that, any. */
bool bsi_buddy_search(const bs_buddy *buddy, const struct search *search, struct fit *fit);

/* The first fit, going up through the buckets and through each in address order. */
bool bsi_buddy_search_in_order(const bs_buddy *buddy, const struct search *search, struct fit *fit);

/* bs_buddy_place with no limits, in units. */
bs_status bsi_buddy_pack(bs_buddy *buddy, uint64_t units, uint64_t alignment, bool bounded,
                         uint64_t *address);

#endif
