/* The table of classes: malloc's sizes, then the object caches. */
#ifndef BSI_CLASSES_H
#define BSI_CLASSES_H

#include "heap/types.h"

/* Every multiple of 16 up to 256, then eight sizes per doubling: at most an eighth is wasted. */
enum {
    STEP_BITS = 3,
    SIZE_CLASSES = 88,
    ENOUGH_SWEPT = 33 /* a refill stops when it has this many slots */
};

/* 0 < size <= SMALL_MAX */
static inline size_t class_id_of(size_t size)
{
    size_t last_granule = (size - 1) / GRANULE;
    unsigned shift = highest_bit(last_granule | bit(STEP_BITS)) - STEP_BITS;
    return ((size_t)shift << STEP_BITS) + (last_granule >> shift);
}

static inline bool is_cache(const struct bs_cache *class)
{
    return class->id >= SIZE_CLASSES;
}

static inline bool has_callbacks(const struct bs_cache *class)
{
    return class->construct || class->destruct;
}

static inline size_t most_swept(const struct bs_cache *class)
{
    return min_u64(class->slots, ENOUGH_SWEPT + 63);
}

/* The owner of the slabs that no thread owns. */
BSI_SHARED struct thread bsi_orphanage;

/* These need the registry lock. */

/* NULL if there is no such cache. */
struct bs_cache *bsi_class_at(size_t id);
size_t bsi_class_id_limit(void);

/* Gives a new cache its id and geometry. False if there is no memory. */
bool bsi_class_add(struct bs_cache *cache, size_t stride);
void bsi_class_remove(const struct bs_cache *cache);

#endif
