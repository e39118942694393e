/* Allocating and freeing: each call finds the tier, slot or large block, and goes there. */
#include "heap/base/meta.h"
#include "heap/calls/block.h"
#include "heap/calls/fast.h"
#include "heap/calls/slow.h"
#include "heap/layer.h"

const struct layer *bsi_layer;
struct lock bsi_layer_lock;

/* What the fast paths turn away */

BSI_NOINLINE void *bsi_slot_slow(size_t class_id)
{
    return bsi_obtain_slot(class_id).block;
}

void *bsi_malloc_slow(size_t size)
{
    return size > SMALL_MAX ? bsi_obtain_large(size, GRANULE, false)
                            : bsi_slot_slow(bsi_class_for(size));
}

BSI_NOINLINE void bsi_free_overflow(void *block, const struct slab *slab, _Atomic uint8_t *state)
{
    bsi_dispose_of_slot(slab->class, block, state);
}

void bsi_free_foreign(void *block, const struct slab *slab, _Atomic uint8_t *state)
{
    struct thread *self = bsi_self;
    if (BSI_LIKELY(retire_slot(self, state)))
        stack_slot(self, bin_for_slab(self, slab), block, slab, state);
    else
        bsi_free_slow(block, CALLER);
}

/* Constructed objects go home, where the threads that allocate them will look. */
static bs_status free_slot(void *block, const struct slab *slab, const bs_cache *cache)
{
    struct thread *self = bsi_self;
    _Atomic uint8_t *state;
    bs_status status = identify_slot(block, slab, cache, &state);
    if (status != BS_OK)
        return status;
    bool goes_home = has_callbacks(slab->class) && RELAXED_LOAD(*state) != self->own_state;
    if (!retire_slot(self, state))
        return BS_ALREADY_FREE;
    struct bin *bin = cache ? cache_bin_of(self, cache->class.id) : bin_for_slab(self, slab);
    if (goes_home)
        bsi_slot_return(block, state);
    else if (bin)
        stack_slot(self, bin, block, slab, state);
    else
        bsi_free_overflow(block, slab, state);
    return BS_OK;
}

/* The heap as it is with no layer */

static const bs_cache *slots_of(const struct padded_cache *cache)
{
    return cache ? cache->slots : NULL;
}

static bs_status free_checked(void *pointer, const bs_cache *cache)
{
    const struct slab *slab = slab_around(pointer);
    size_t usable;
    return slab    ? free_slot(pointer, slab, cache)
           : cache ? identify(pointer, cache, &usable)
                   : bsi_dispose_of_large(pointer);
}

bs_status bsi_plain_release(void *block, const struct padded_cache *cache)
{
    return free_checked(block, slots_of(cache));
}

bs_status bsi_plain_measure(const void *block, const struct padded_cache *cache, size_t *usable)
{
    return identify(block, slots_of(cache), usable);
}

BSI_NOINLINE void *bsi_calloc_slow(size_t size)
{
    if (size > SMALL_MAX)
        return bsi_obtain_large(size, GRANULE, true);
    struct new_slot slot = {0};
    if (!try_malloc(size, &slot.block))
        slot = bsi_obtain_slot(bsi_class_for(size));
    if (slot.block && !slot.is_zero)
        bsi_clear(slot.block, size, size);
    return slot.block;
}

/* glibc counts the alignment when it decides which blocks are large, and so do we. */
void *bsi_aligned_malloc(size_t alignment, size_t size)
{
    size = max_u64(size, 1);
    if (alignment > PAGE_BYTES || size > SMALL_MAX - alignment)
        return bsi_obtain_large(size, alignment, false);
    size = align_up(size, alignment);
    if (BSI_LIKELY(alignment <= GRANULE || size <= KIB / 2)) /* no colouring is in the way */
        return heap_malloc(size);
    struct thread *self = bsi_self;
    size_t class_id = bsi_class_for_aligned(size, alignment);
    void *block;
    return try_pop(self, &self->bins[class_id], &block) ? block : bsi_slot_slow(class_id);
}

void *bsi_plain_allocate(size_t size, const struct request *request)
{
    if (request->cache)
        return bs_cache_alloc(request->cache->slots);
    if (request->zeroed)
        return heap_calloc(size);
    return request->alignment > GRANULE ? bsi_aligned_malloc(request->alignment, size)
                                        : heap_malloc(size);
}

bool bsi_starts_slot(const void *block)
{
    struct slab *slab;
    _Atomic uint8_t *state;
    return find_state(block, &slab, &state);
}

bool bsi_fits_slot(size_t size)
{
    return size <= SMALL_MAX;
}

void bsi_for_each_table(table_visitor *visit, void *context)
{
    bsi_meta_for_each_table(visit, context);
    bsi_pages_for_each_table(visit, context);
}

/* The calls on a block, which go by way of the layer if there is one */

BSI_NOINLINE void bsi_free_or_report(void *pointer, const bs_cache *cache)
{
    bs_status status = free_checked(pointer, cache);
    if (status != BS_OK)
        bsi_fault(status, name_of_free(cache), pointer);
}

void bsi_free_slow(void *pointer, uintptr_t caller)
{
    if (pointer && bsi_layer)
        bsi_layer->release(pointer, NULL, caller);
    else if (pointer)
        bsi_free_or_report(pointer, NULL);
}

FAST_PATH void bs_free(void *block)
{
    heap_free(block);
}

size_t bs_usable_size(const void *pointer)
{
    struct slab *slab;
    _Atomic uint8_t *state;
    if (!pointer)
        return 0;
    if (find_state(pointer, &slab, &state) && RELAXED_LOAD(*state) >= SLOT_LIVE)
        return slab->stride;
    if (bsi_layer)
        return bsi_layer->measure(pointer, CALLER);
    size_t usable;
    bs_status status = identify(pointer, NULL, &usable);
    if (status == BS_OK)
        return usable;
    bsi_fault(status, "malloc_usable_size", pointer);
    return 0;
}
