/*
 * The four calls: one buddy or slab arena, for one thread at a time.
 *
 * Addresses follow the placement rules to the byte, even where that leaves them unaligned: with
 * a header of 8, slab objects of 15 bytes lie at 16, 39, 62. For aligned memory, or for threads,
 * use <buddyslab/heap.h>.
 *
 * All bookkeeping lies outside the region. Header bytes are reserved but never read or written.
 */
#ifndef MY_MEMORY_H
#define MY_MEMORY_H

#include <buddyslab/status.h>

BS_BEGIN_API

enum malloc_type {
    MALLOC_BUDDY = 0,
    MALLOC_SLAB = 1
};

/*
 * Cleans up any earlier set-up, and starts anew. With `start_of_memory` NULL it maps the region.
 * A bad argument gets one line on stderr, and leaves no set-up. The buddy ignores
 * `n_objs_per_slab`, unless it is negative.
 */
void my_setup(enum malloc_type type, int memory_size, void *start_of_memory, int header_size,
              int min_mem_chunk_size, int n_objs_per_slab);

/* NULL when nothing fits, when size <= 0, and when there is no set-up. */
void *my_malloc(int size);

/* NULL does nothing. Anything else but a live block gets one line on stderr and changes nothing. */
void my_free(void *ptr);

/* Releases all bookkeeping, and the region if my_setup mapped it. May be called twice. */
void my_cleanup(void);

BS_END_API

#endif
