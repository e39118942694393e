/* Memory for the heap's own structures, in mappings of its own. */
#ifndef BSI_META_H
#define BSI_META_H

#include "heap/base/lock.h"

BSI_SHARED struct lock bsi_meta_lock;

/* Zeroed and aligned to 64, or NULL. */
void *bsi_meta_alloc(size_t bytes);
void bsi_meta_free(void *block, size_t bytes);

/* Makes a table of `*count` items hold `needed`. Returns it, or NULL with nothing changed. */
void *bsi_meta_grow(void *table, size_t *count, size_t needed, size_t item_bytes);

void bsi_meta_for_each_table(table_visitor *visit, void *context);

#endif
