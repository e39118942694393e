/*
 * Blocks above LARGE_MAX, each a mapping of its own: the kernel can refuse an absurd size, and
 * move one without copying. A few freed ones are kept as spares. The calls mirror bsi_large_*.
 */
#ifndef BSI_DIRECT_H
#define BSI_DIRECT_H

#include "heap/pages/pages.h"

BSI_SHARED struct lock bsi_direct_lock;

void *bsi_direct_alloc(const struct large_wish *wish, bool *is_new);
bs_status bsi_direct_measure(const void *address, size_t *usable);
bs_status bsi_direct_seize(void *address, struct large *block);
bool bsi_direct_resize(struct large *block, size_t size);
void bsi_direct_restore(const struct large *block);

/* The mapping is retained until a purge. */
void bsi_direct_release(const struct large *block);

/* Unmaps all retained mappings, or those that the last call saw too. Returns their bytes. */
size_t bsi_direct_purge(bool all);

size_t bsi_direct_retained_bytes(void);
void bsi_direct_totals(size_t *blocks, size_t *bytes);

#endif
