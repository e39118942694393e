/*
 * For the address order: a binary heap of a cache's partial slabs, with the lowest on top. Keeping
 * the partial list sorted instead would make a free linear in the number of slabs.
 */
#ifndef BSI_SLAB_HEAP_H
#define BSI_SLAB_HEAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct heap_node {
    uintptr_t address;
    size_t position; /* nodes[position] is this one */
};

/* All zeros is an empty one. */
struct slab_heap {
    struct heap_node **nodes;
    size_t count;
    size_t capacity;
};

/* Makes room for `count` nodes, at most one more than before, so that a free cannot fail. */
bool bsi_slab_heap_reserve(struct slab_heap *heap, size_t count);

void bsi_slab_heap_add(struct slab_heap *heap, struct heap_node *node);
void bsi_slab_heap_remove(struct slab_heap *heap, const struct heap_node *node);

/* Whether the node is where it says, and no lower than its parent. */
bool bsi_slab_heap_check(const struct slab_heap *heap, const struct heap_node *node);

#endif
