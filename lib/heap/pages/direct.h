/*
 * Blocks that are too large ever to be kept, each a mapping of its own: the kernel can refuse an
 * absurd size, and move one without copying. The calls mirror bsi_large_*.
 */
#ifndef BSI_DIRECT_H
#define BSI_DIRECT_H

#include "heap/pages/pages.h"

BSI_SHARED struct lock bsi_direct_lock;

bool bsi_direct_take(const struct large_wish *wish, struct large *block);
bs_status bsi_direct_measure(const void *address, size_t *usable);
bs_status bsi_direct_seize(void *address, struct large *block);
bool bsi_direct_resize(struct large *block, size_t size);
void bsi_direct_restore(const struct large *block);
void bsi_direct_release(const struct large *block);

/* Shows each live mapping, with the lock held. */
void bsi_direct_for_each(table_visitor *visit, void *context);
void bsi_direct_totals(size_t *blocks, size_t *bytes);

#endif
