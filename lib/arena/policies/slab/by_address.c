#include "arena/policies/slab/by_address.h"

#include <stdlib.h>

static void swap(struct slab_heap *heap, struct heap_node *node, size_t position)
{
    struct heap_node *other = heap->nodes[position];
    other->position = node->position;
    heap->nodes[other->position] = other;
    node->position = position;
    heap->nodes[position] = node;
}

static bool precedes_parent(const struct slab_heap *heap, const struct heap_node *node)
{
    return node->position > 0 && node->address < heap->nodes[(node->position - 1) / 2]->address;
}

/* Puts a node at `position`, and moves it up or down to where it belongs. */
static void sift(struct slab_heap *heap, struct heap_node *node, size_t position)
{
    node->position = position;
    heap->nodes[position] = node;
    while (precedes_parent(heap, node))
        swap(heap, node, (node->position - 1) / 2);
    for (size_t child; (child = 2 * node->position + 1) < heap->count;) {
        if (child + 1 < heap->count &&
            heap->nodes[child + 1]->address < heap->nodes[child]->address)
            child++;
        if (node->address < heap->nodes[child]->address)
            break;
        swap(heap, node, child);
    }
}

bool bsi_slab_heap_reserve(struct slab_heap *heap, size_t count)
{
    if (count <= heap->capacity)
        return true;
    size_t capacity = 2 * heap->capacity + 1;
    struct heap_node **nodes = realloc(heap->nodes, capacity * sizeof(struct heap_node *));
    if (nodes) {
        heap->nodes = nodes;
        heap->capacity = capacity;
    }
    return nodes != NULL;
}

void bsi_slab_heap_add(struct slab_heap *heap, struct heap_node *node)
{
    sift(heap, node, heap->count++);
}

void bsi_slab_heap_remove(struct slab_heap *heap, const struct heap_node *node)
{
    struct heap_node *last = heap->nodes[--heap->count];
    if (last != node)
        sift(heap, last, node->position);
}

bool bsi_slab_heap_check(const struct slab_heap *heap, const struct heap_node *node)
{
    return node->position < heap->count && heap->nodes[node->position] == node &&
           !precedes_parent(heap, node);
}
