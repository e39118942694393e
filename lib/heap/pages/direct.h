/*
 * Blocks above LARGE_MAX, each a mapping of its own: the kernel can refuse an absurd size, move
 * one without copying, and have its address space back at once. Each call takes the pages lock.
 */
#ifndef BSI_DIRECT_H
#define BSI_DIRECT_H

#include "heap/types.h"

/* Zeroed. */
void *bsi_direct_alloc(size_t size, size_t alignment);
bs_status bsi_direct_measure(const void *block, size_t *usable);
bs_status bsi_direct_free(void *block);

/* The block is live. NULL leaves it as it was. */
void *bsi_direct_resize(void *block, size_t size);

void bsi_direct_totals(size_t *blocks, size_t *bytes);

#endif
