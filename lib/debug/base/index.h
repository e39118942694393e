/* A buffer of entries, sorted by key. libc's qsort will not do, as it allocates. */
#ifndef BSI_DEBUG_INDEX_H
#define BSI_DEBUG_INDEX_H

#include "debug/base/buffer.h"

struct entry {
    uint64_t key;
    void *value;
};

void bsi_index_add(struct buffer *index, uint64_t key, void *value);

/* Least key first, in linear time. False if an entry is missing, or there is no memory. */
bool bsi_index_sort(struct buffer *index);

/* How many entries have a key below `key`. */
static inline size_t rank_in(const struct buffer *index, uint64_t key)
{
    const struct entry *entries = index->start;
    size_t low = 0;
    for (size_t count = COUNT_IN(*index, struct entry); count > 0; count /= 2)
        low += entries[low + count / 2].key < key ? count - count / 2 : 0;
    return low;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a type, and a name to declare */
#define FOR_EACH_IN(type, item, buffer)                                                            \
    for (type *item = (buffer).start;                                                              \
         (uintptr_t)item - (uintptr_t)(buffer).start < (buffer).bytes; item++)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
