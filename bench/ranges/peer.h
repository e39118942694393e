/*
 * What a shared library defines to join the benchmarks of ranges, as NAME=LIBRARY. A peer keeps
 * all its state in the memory that it is given, which is aligned to 4,096.
 */
#ifndef BENCH_PEER_H
#define BENCH_PEER_H

#include <stddef.h>

/* NULL if it cannot use that memory. There is no destroy. */
void *peer_init(void *memory, size_t size);

/* NULL if nothing fits. */
void *peer_alloc(void *heap, size_t size);

/* Only count.sh needs this one, and takes the peer as a C file. */
void *peer_realloc(void *heap, void *block, size_t size);

void peer_free(void *heap, void *block);

#endif
