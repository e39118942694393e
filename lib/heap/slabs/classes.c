#include "heap/slabs/classes.h"

#include "heap/base/meta.h"

enum {
    MAX_DEPTH = 127,
    MAX_WIDE_DEPTH = 31,
    DEPTH_BYTES = 384 << 10,
    FEWEST_SLOTS = 8, /* unless that takes more than AMPLE_SLAB_BYTES */
    AMPLE_SLAB_BYTES = 512 << 10,
    WASTE_SHARE = 16 /* a slab's tail is at most this share of it */
};

struct lock bsi_registry_lock;
struct slab_class bsi_size_classes[SIZE_CLASSES];
_Atomic uint8_t bsi_coarse_class_ids[SMALL_MAX / COARSE_GRANULE];
static bs_cache **caches;
static size_t cache_capacity;

static void shape(struct slab_class *class, size_t id, size_t stride)
{
    size_t pages = pages_for(max_u64(stride, min_u64(FEWEST_SLOTS * stride, AMPLE_SLAB_BYTES)));
    while (pages * PAGE_BYTES % stride > pages * PAGE_BYTES / WASTE_SHARE)
        pages++;
    class->id = (uint32_t)id;
    class->stride = (uint32_t)stride;
    class->pages = (uint16_t)pages;
    class->slots = (uint16_t)(pages * PAGE_BYTES / stride);
    class->reciprocal = UINT64_MAX / stride + 1;
    size_t depth = max_u64(DEPTH_BYTES / stride, stride <= SMALL_MAX ? 7 : 2);
    class->depth = (uint8_t)min_u64(depth, stride <= DENSE_STRIDE ? MAX_DEPTH : MAX_WIDE_DEPTH);
}

/* The largest size that class_id_of maps to `id`. */
static size_t stride_of(size_t id)
{
    size_t shift = max_u64(id >> STEP_BITS, 1) - 1;
    return (id - (shift << STEP_BITS) + 1) * GRANULE << shift;
}

void bsi_classes_shape_sizes(void)
{
    for (size_t id = 0, step = 0; id < SIZE_CLASSES; id++) {
        shape(&bsi_size_classes[id], id, stride_of(id));
        for (; step < stride_of(id) / COARSE_GRANULE; step++)
            RELAXED_STORE(bsi_coarse_class_ids[step], (uint8_t)id);
    }
}

struct slab_class *bsi_class_at(size_t id)
{
    if (id < SIZE_CLASSES)
        return &bsi_size_classes[id];
    return id < bsi_class_id_limit() ? (struct slab_class *)caches[id - SIZE_CLASSES] : NULL;
}

size_t bsi_class_id_limit(void)
{
    return SIZE_CLASSES + cache_capacity;
}

bool bsi_class_find(size_t id, struct slab_class **class)
{
    if (id < SIZE_CLASSES) {
        *class = &bsi_size_classes[id];
        return true;
    }
    bsi_lock(&bsi_registry_lock);
    bool exists = id < bsi_class_id_limit();
    *class = bsi_class_at(id);
    bsi_unlock(&bsi_registry_lock);
    return exists;
}

bool bsi_cache_add(bs_cache *cache, size_t stride)
{
    bsi_lock(&bsi_registry_lock);
    size_t index = 0;
    while (index < cache_capacity && caches[index])
        index++;
    bs_cache **table = bsi_meta_grow(caches, &cache_capacity, index + 1, sizeof(bs_cache *));
    if (table) {
        caches = table;
        caches[index] = cache;
        shape(&cache->class, SIZE_CLASSES + index, stride);
        cache->class.free_state = cache->construct || cache->destruct ? SLOT_BUILT : SLOT_FREE;
    }
    bsi_unlock(&bsi_registry_lock);
    return table != NULL;
}

void bsi_class_remove(const bs_cache *cache)
{
    caches[cache->class.id - SIZE_CLASSES] = NULL;
}
