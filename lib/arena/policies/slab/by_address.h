/*
 * For the address order: a priority queue of a cache's partial slabs, kept as a binary heap with
 * the lowest on top. Keeping the partial list sorted would make a free linear in the slabs.
 */
#ifndef BSI_SLAB_BY_ADDRESS_H
#define BSI_SLAB_BY_ADDRESS_H

#include "core/compiler.h"

struct queue_entry {
    uintptr_t address;
    size_t position; /* entries[position] is this one */
};

/* All zeros is an empty one. */
struct address_queue {
    struct queue_entry **entries;
    size_t count;
    size_t capacity;
};

static inline uintptr_t queue_lowest(const struct address_queue *queue)
{
    BSI_ASSERT(queue->count > 0);
    return queue->entries[0]->address;
}

/* Makes room for `count` entries, at most one more than before, so that a free cannot fail. */
bool bsi_queue_reserve(struct address_queue *queue, size_t count);

void bsi_queue_add(struct address_queue *queue, struct queue_entry *entry);
void bsi_queue_remove(struct address_queue *queue, const struct queue_entry *entry);

/* Whether the entry is where it says, and no lower than its parent. */
bool bsi_queue_check(const struct address_queue *queue, const struct queue_entry *entry);

#endif
