/* A doubly linked list through the payloads of free blocks. Its head is the first one's offset. */
#ifndef BSI_FREE_LIST_H
#define BSI_FREE_LIST_H

#include "arena/policies/blocks.h"

BSI_INLINE region_word *next_of(const struct blocks *blocks, uint64_t block)
{
    return word_at(blocks, block + WORD);
}

BSI_INLINE region_word *previous_of(const struct blocks *blocks, uint64_t block)
{
    return word_at(blocks, block + 2 * WORD);
}

/* Inserts `block` after `previous`, or at the head if that is NO_OFFSET. */
BSI_INLINE void list_insert(struct blocks *blocks, uint64_t *head, uint64_t previous,
                            uint64_t block)
{
    BSI_ASSERT(is_free_at(blocks, block) && size_at(blocks, block) >= LINKED_BLOCK_SIZE);
    region_word *link = previous == NO_OFFSET ? head : next_of(blocks, previous);
    uint64_t next = *link;
    *next_of(blocks, block) = next;
    *previous_of(blocks, block) = previous;
    *link = block;
    if (next != NO_OFFSET)
        *previous_of(blocks, next) = block;
}

BSI_INLINE void list_remove(struct blocks *blocks, uint64_t *head, uint64_t block)
{
    uint64_t next = *next_of(blocks, block);
    uint64_t previous = *previous_of(blocks, block);
    region_word *link = previous == NO_OFFSET ? head : next_of(blocks, previous);
    BSI_ASSERT(*link == block);
    *link = next;
    if (next != NO_OFFSET)
        *previous_of(blocks, next) = previous;
}

/* Whether the list is well linked, of free blocks that belong on it. Counts down `unlisted`. */
static inline bool list_check(const struct blocks *blocks, const uint64_t *head, uint64_t *unlisted,
                              bool (*belongs)(const struct blocks *, const uint64_t *, uint64_t))
{
    uint64_t previous = NO_OFFSET;
    for (uint64_t block = *head; block != NO_OFFSET; block = *next_of(blocks, block)) {
        if ((*unlisted)-- == 0 || block % WORD || !is_free_at(blocks, block) ||
            blocks->end - block < LINKED_BLOCK_SIZE || *previous_of(blocks, block) != previous ||
            !belongs(blocks, head, block))
            return false;
        previous = block;
    }
    return true;
}

#endif
