/* The table of classes: malloc's sizes, then the object caches. */
#ifndef BSI_CLASSES_H
#define BSI_CLASSES_H

#include "heap/slabs/slabs.h"

/* If the first byte of each such slot is written, four in five of a slab's system pages are. */
#define DENSE_STRIDE (5 * KIB + CACHE_LINE)

BSI_SHARED struct lock bsi_registry_lock;

/* These have their geometry once a shard is open. */
BSI_SHARED struct slab_class bsi_size_classes[SIZE_CLASSES];

/* The class with this id, or NULL. False past the last id. Takes the registry lock for a cache. */
bool bsi_class_find(size_t id, struct slab_class **class);

size_t bsi_class_round_size(const struct slab_class *class);

/* The rest need the registry lock. */

void bsi_classes_shape_sizes(void);
struct slab_class *bsi_class_at(size_t id);
size_t bsi_class_id_limit(void);
void bsi_class_remove(const bs_cache *cache);

#endif
