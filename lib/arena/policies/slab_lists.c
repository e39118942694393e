#include "arena/policies/slab_lists.h"

#include <stdlib.h>

static void swap(struct slab_lists *lists, struct listed_slab *slab, size_t position)
{
    struct listed_slab *other = lists->slabs[position];
    other->position = slab->position;
    lists->slabs[other->position] = other;
    slab->position = position;
    lists->slabs[position] = slab;
}

static bool precedes_parent(const struct slab_lists *lists, const struct listed_slab *slab)
{
    return slab->position > 0 && slab->rank < lists->slabs[(slab->position - 1) / 2]->rank;
}

/* Moves a partial slab up or down the heap to where its rank belongs. */
static void sift(struct slab_lists *lists, struct listed_slab *slab)
{
    while (precedes_parent(lists, slab))
        swap(lists, slab, (slab->position - 1) / 2);
    for (size_t child; (child = 2 * slab->position + 1) < lists->partial;) {
        if (child + 1 < lists->partial && lists->slabs[child + 1]->rank < lists->slabs[child]->rank)
            child++;
        if (slab->rank < lists->slabs[child]->rank)
            break;
        swap(lists, slab, child);
    }
}

bool bsi_lists_add(struct slab_lists *lists, struct listed_slab *slab)
{
    if (lists->count == lists->capacity) {
        size_t capacity = 2 * lists->capacity + 1;
        struct listed_slab **slabs = realloc(lists->slabs, capacity * sizeof(struct listed_slab *));
        if (!slabs)
            return false;
        lists->slabs = slabs;
        lists->capacity = capacity;
    }
    slab->position = lists->count++;
    lists->slabs[slab->position] = slab;
    return true;
}

void bsi_lists_remove(struct slab_lists *lists, struct listed_slab *slab)
{
    if (slab->position < lists->partial)
        bsi_lists_to_full(lists, slab);
    swap(lists, slab, --lists->count);
}

void bsi_lists_to_partial(struct slab_lists *lists, struct listed_slab *slab, uint64_t rank)
{
    slab->rank = rank;
    swap(lists, slab, lists->partial++);
    sift(lists, slab);
}

void bsi_lists_to_full(struct slab_lists *lists, struct listed_slab *slab)
{
    struct listed_slab *last = lists->slabs[--lists->partial];
    swap(lists, slab, last->position);
    if (last != slab)
        sift(lists, last);
}

bool bsi_lists_check(const struct slab_lists *lists, const struct listed_slab *slab, bool full)
{
    return slab->position < lists->count && lists->slabs[slab->position] == slab &&
           full == (slab->position >= lists->partial) && (full || !precedes_parent(lists, slab));
}
