/*
 * A cache's partial list and full list. They share one array, so a slab moves between them
 * without allocating, and a free cannot fail:
 *
 *     slabs[0, partial)       the partial list: a binary heap, with the lowest rank first
 *     slabs[partial, count)   the full list, in no order
 *
 * The rank is the slab's address, or falls with each slab that joins: one mechanism gives both
 * slab orders in O(log n).
 */
#ifndef BSI_SLAB_LISTS_H
#define BSI_SLAB_LISTS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct listed_slab {
    uint64_t rank;
    size_t position; /* slabs[position] is this one */
};

struct slab_lists {
    struct listed_slab **slabs;
    size_t partial;
    size_t count;
    size_t capacity;
};

/* Adds a slab to the full list. False if there is no memory. */
bool bsi_lists_add(struct slab_lists *lists, struct listed_slab *slab);
void bsi_lists_remove(struct slab_lists *lists, struct listed_slab *slab);

void bsi_lists_to_partial(struct slab_lists *lists, struct listed_slab *slab, uint64_t rank);
void bsi_lists_to_full(struct slab_lists *lists, struct listed_slab *slab);

/* Whether the slab is where it says, in the right list, and ranks no lower than its parent. */
bool bsi_lists_check(const struct slab_lists *lists, const struct listed_slab *slab, bool full);

#endif
