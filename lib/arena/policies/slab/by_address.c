#include "arena/policies/slab/by_address.h"

#include <stdlib.h>

static void swap(struct address_queue *queue, struct queue_entry *entry, size_t position)
{
    struct queue_entry *other = queue->entries[position];
    other->position = entry->position;
    queue->entries[other->position] = other;
    entry->position = position;
    queue->entries[position] = entry;
}

static bool precedes_parent(const struct address_queue *queue, const struct queue_entry *entry)
{
    return entry->position > 0 &&
           entry->address < queue->entries[(entry->position - 1) / 2]->address;
}

/* Puts an entry at `position`, and moves it up or down to where it belongs. */
static void sift(struct address_queue *queue, struct queue_entry *entry, size_t position)
{
    entry->position = position;
    queue->entries[position] = entry;
    while (precedes_parent(queue, entry))
        swap(queue, entry, (entry->position - 1) / 2);
    for (size_t child; (child = 2 * entry->position + 1) < queue->count;) {
        if (child + 1 < queue->count &&
            queue->entries[child + 1]->address < queue->entries[child]->address)
            child++;
        if (entry->address < queue->entries[child]->address)
            break;
        swap(queue, entry, child);
    }
}

bool bsi_queue_reserve(struct address_queue *queue, size_t count)
{
    if (count <= queue->capacity)
        return true;
    BSI_ASSERT(count == queue->capacity + 1);
    size_t capacity = 2 * queue->capacity + 1;
    struct queue_entry **entries = realloc(queue->entries, capacity * sizeof(struct queue_entry *));
    if (entries) {
        queue->entries = entries;
        queue->capacity = capacity;
    }
    return entries != NULL;
}

void bsi_queue_add(struct address_queue *queue, struct queue_entry *entry)
{
    BSI_ASSERT(queue->count < queue->capacity);
    sift(queue, entry, queue->count++);
}

void bsi_queue_remove(struct address_queue *queue, const struct queue_entry *entry)
{
    BSI_ASSERT(bsi_queue_check(queue, entry));
    struct queue_entry *last = queue->entries[--queue->count];
    if (last != entry)
        sift(queue, last, entry->position);
}

bool bsi_queue_check(const struct address_queue *queue, const struct queue_entry *entry)
{
    return entry->position < queue->count && queue->entries[entry->position] == entry &&
           !precedes_parent(queue, entry);
}
