/*
 * The round sizes are every multiple of 16 up to 256, and then eight in each doubling, so at most
 * an eighth is wasted.
 *
 * Slots that are a multiple of 1 KiB apart start in the same few sets of the processor's cache,
 * and arrays that are walked in step then evict each other. So such a size is coloured: its slots
 * are a little longer, and each starts in another set. That spoils their alignment, so each
 * coloured class has a twin of the round size, for requests that need one.
 */
#include "heap/slabs/classes.h"

#include "heap/base/meta.h"

enum {
    STEP_BITS = 3,    /* log2 of the sizes in a doubling */
    FEWEST_SLOTS = 8, /* unless that takes more than AMPLE_SLAB_BYTES */
    AMPLE_SLAB_BYTES = 512 << 10,
    WASTE_SHARE = 16 /* a slab's tail is at most this share of it */
};

struct lock bsi_registry_lock;
struct slab_class bsi_size_classes[SIZE_CLASSES];
_Atomic uint8_t bsi_class_by_lines[SMALL_MAX / CACHE_LINE];
static bs_cache **caches;
static size_t cache_capacity;

/* Which round size is the least that holds `size`, which is not 0. */
static size_t round_id(size_t size)
{
    size_t last_granule = (size - 1) / GRANULE;
    unsigned shift = highest_bit(last_granule | bit(STEP_BITS)) - STEP_BITS;
    return ((size_t)shift << STEP_BITS) + (last_granule >> shift);
}

static size_t round_size(size_t id)
{
    size_t shift = max_u64(id >> STEP_BITS, 1) - 1;
    return (id - (shift << STEP_BITS) + 1) * GRANULE << shift;
}

/* What a slot gets beyond its round size: enough to move on by a cache line in every 4 KiB. */
static size_t colouring(size_t round)
{
    return round % KIB ? 0 : min_u64(round / KIB * GRANULE, CACHE_LINE);
}

/* The twins are those of 1, 2, ... 8 KiB, and of every size after that. */
static size_t twin_id(size_t round)
{
    BSI_ASSERT(colouring(round) > 0);
    return round < 8 * KIB ? MALLOC_CLASSES + round / KIB - 1 : ALIGNED_CLASSES + round_id(round);
}

/* A whole line of colouring is room that a request may use. */
size_t bsi_class_for(size_t size)
{
    BSI_ASSERT(size <= SMALL_MAX);
    bool may_use_colouring = size > 4 * KIB && (size - 1) % KIB < CACHE_LINE;
    return round_id(may_use_colouring ? size - CACHE_LINE : max_u64(size, 1));
}

/* A multiple of the alignment has a round size that is one too. */
size_t bsi_class_for_aligned(size_t size, size_t alignment)
{
    BSI_ASSERT(size > 0 && size <= SMALL_MAX && size % alignment == 0);
    size_t id = round_id(size);
    return colouring(round_size(id)) & (alignment - 1) ? twin_id(round_size(id)) : id;
}

/* A miss costs about the same for any size, and a kept slot costs more the larger it is. */
static uint8_t depth_for(size_t stride)
{
    return stride <= 256 ? 255 : stride <= DENSE_STRIDE ? 127 : 31;
}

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
    class->depth = depth_for(stride);
    BSI_ASSERT(class->slots > 0 && class->slots <= PAGE_BYTES / GRANULE);
}

void bsi_classes_shape_sizes(void)
{
    for (size_t id = 0, line = 0; id < MALLOC_CLASSES; id++) {
        size_t round = round_size(id);
        size_t stride = round + colouring(round);
        shape(&bsi_size_classes[id], id, stride);
        if (stride != round)
            shape(&bsi_size_classes[twin_id(round)], twin_id(round), round);
        for (; line < min_u64(stride, SMALL_MAX) / CACHE_LINE; line++)
            RELAXED_STORE(bsi_class_by_lines[line], (uint8_t)id);
    }
}

size_t bsi_class_round_size(const struct slab_class *class)
{
    return class->id < MALLOC_CLASSES ? round_size(class->id) : class->stride;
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

bool bsi_cache_add(bs_cache *cache, size_t alignment)
{
    size_t round = align_up(max_u64(cache->size, GRANULE), alignment);
    size_t stride = round + (colouring(round) % alignment ? 0 : colouring(round));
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
    BSI_ASSERT(caches[cache->class.id - SIZE_CLASSES] == cache);
    caches[cache->class.id - SIZE_CLASSES] = NULL;
}
