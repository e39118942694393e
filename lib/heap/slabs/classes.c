#include "heap/slabs/classes.h"

#include "heap/meta.h"
#include "heap/pages/pages.h"

enum {
    MAX_DEPTH = 64,
    DEPTH_BYTES = 512 << 10,
    FEWEST_SLOTS = 8, /* unless that takes more than AMPLE_SLAB_BYTES */
    AMPLE_SLAB_BYTES = 512 << 10,
    WASTE_SHARE = 16, /* a slab's tail is at most this share of it */
    REOPEN_SHARE = 8  /* a full slab waits for this share of free slots, so refills are rare */
};

struct thread bsi_orphanage;

static struct bs_cache size_classes[SIZE_CLASSES];
static struct bs_cache **caches;
static size_t cache_capacity;

static void shape(struct bs_cache *class, size_t id, size_t stride)
{
    size_t pages = pages_for(max_u64(stride, min_u64(FEWEST_SLOTS * stride, AMPLE_SLAB_BYTES)));
    while (pages * PAGE_BYTES % stride > pages * PAGE_BYTES / WASTE_SHARE)
        pages++;
    class->id = id;
    class->stride = stride;
    class->pages = (uint32_t)pages;
    class->slots = (uint32_t)(pages * PAGE_BYTES / stride);
    class->marks = class->slots + (pages * PAGE_BYTES % stride != 0);
    class->reciprocal = UINT64_MAX / stride + 1;
    class->depth = (uint32_t)min_u64(max_u64(DEPTH_BYTES / stride, 1), MAX_DEPTH);
    class->reopen_at = (int32_t)(class->slots - max_u64(class->slots / REOPEN_SHARE, 1));
    class->orphans.class = class;
    class->orphans.thread = &bsi_orphanage;
}

/* The largest size that class_id_of maps to `id`. */
static size_t stride_of(size_t id)
{
    size_t shift = max_u64(id >> STEP_BITS, 1) - 1;
    return (id - (shift << STEP_BITS) + 1) * GRANULE << shift;
}

struct bs_cache *bsi_class_at(size_t id)
{
    if (id >= SIZE_CLASSES)
        return id < bsi_class_id_limit() ? caches[id - SIZE_CLASSES] : NULL;
    if (size_classes[id].stride == 0)
        shape(&size_classes[id], id, stride_of(id));
    return &size_classes[id];
}

size_t bsi_class_id_limit(void)
{
    return SIZE_CLASSES + cache_capacity;
}

bool bsi_class_add(struct bs_cache *cache, size_t stride)
{
    size_t index = 0;
    while (index < cache_capacity && caches[index])
        index++;
    struct bs_cache **table =
        bsi_meta_grow(caches, &cache_capacity, index + 1, sizeof(struct bs_cache *));
    if (!table)
        return false;
    caches = table;
    caches[index] = cache;
    shape(cache, SIZE_CLASSES + index, stride);
    return true;
}

void bsi_class_remove(const struct bs_cache *cache)
{
    caches[cache->id - SIZE_CLASSES] = NULL;
}
