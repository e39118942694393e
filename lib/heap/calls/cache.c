/*
 * An object cache is a class of its own, with a name and perhaps callbacks. Under a layer, it has
 * wider slots, and the program gets a facade in its place.
 */
#include "heap/calls/cache.h"

#include <errno.h>
#include <string.h>

#include "heap/base/meta.h"
#include "heap/calls/block.h"
#include "heap/calls/fast.h"

#define MAX_OBJECT_BYTES (16 * MIB)

bs_cache *bsi_plain_cache(const char *name, size_t size, size_t alignment,
                          bs_constructor *construct, bs_destructor *destruct, void *context)
{
    bs_cache *cache = bsi_meta_alloc(sizeof *cache);
    if (cache) {
        cache->size = size;
        cache->construct = construct;
        cache->destruct = destruct;
        cache->context = context;
        memcpy(cache->name, name, strnlen(name, sizeof cache->name - 1));
        if (bsi_cache_add(cache, alignment))
            return cache;
    }
    bsi_meta_free(cache, sizeof *cache);
    errno = ENOMEM;
    return NULL;
}

static struct padded_cache *as_padded(bs_cache *cache)
{
    return cache->class.id == FACADE_ID ? &((struct facade *)cache)->padded : NULL;
}

bs_cache *bsi_cache_create(const char *name, size_t size, size_t alignment,
                           bs_constructor *construct, bs_destructor *destruct, void *context)
{
    alignment = alignment ? alignment : GRANULE;
    if (!name || !size || size > MAX_OBJECT_BYTES || !is_power_of_two(alignment) ||
        alignment > PAGE_BYTES) {
        errno = EINVAL;
        return NULL;
    }
    if (bsi_layer)
        return bsi_padded_cache(name, size, max_u64(alignment, GRANULE), construct, destruct,
                                context);
    return bsi_plain_cache(name, size, alignment, construct, destruct, context);
}

static BSI_NOINLINE void *allocate_slowly(bs_cache *cache, uintptr_t caller)
{
    struct padded_cache *padded = as_padded(cache);
    return padded ? bsi_layer->allocate(
                        &(struct request){padded->size, GRANULE, false, padded, caller})
                  : bsi_slot_slow(cache->class.id);
}

void *bs_cache_alloc(bs_cache *cache)
{
    struct thread *self = bsi_self;
    struct bin *bin = cache_bin_of(self, cache->class.id);
    void *slot;
    return BSI_LIKELY(bin && try_pop(self, bin, &slot)) ? slot : allocate_slowly(cache, CALLER);
}

/* Whether the object is one of the cache's that this thread allocated. */
BSI_INLINE bool is_own(const bs_cache *cache, const void *object, const struct slab **slab,
                       _Atomic uint8_t **state)
{
    struct page *page;
    uint64_t slot;
    if (!find_page(object, &page) || RELAXED_LOAD(page->kind) != PAGE_LENT)
        return false;
    *slab = (const struct slab *)page;
    if ((*slab)->class != &cache->class ||
        !slot_at(page->start, cache->class.reciprocal, object, &slot))
        return false;
    *state = (*slab)->states + slot;
    return RELAXED_LOAD(**state) == bsi_self->own_state;
}

static BSI_NOINLINE void free_slowly(bs_cache *cache, void *object, uintptr_t caller)
{
    if (object && as_padded(cache))
        bsi_layer->release(object, as_padded(cache), caller);
    else if (object)
        bsi_free_or_report(object, cache);
}

void bs_cache_free(bs_cache *cache, void *object)
{
    struct bin *bin = cache_bin_of(bsi_self, cache->class.id);
    const struct slab *slab;
    _Atomic uint8_t *state;
    if (BSI_UNLIKELY(!bin || !is_own(cache, object, &slab, &state))) {
        free_slowly(cache, object, CALLER);
        return;
    }
    RELAXED_STORE(*state, SLOT_STACKED);
    stack_slot(bsi_self, bin, object, slab, state);
}

/* The cache that has the slots, with all that are free back in it. */
static bs_cache *gather_slots(bs_cache *cache, const char *call, uintptr_t caller)
{
    struct padded_cache *padded = as_padded(cache);
    if (padded && bsi_layer->let_go)
        bsi_layer->let_go(padded, call, caller);
    return padded ? padded->slots : cache;
}

size_t bs_cache_shrink(bs_cache *cache)
{
    struct slab *chain = NULL;
    bs_cache *slots = gather_slots(cache, "bs_cache_shrink", CALLER);
    size_t bytes = bsi_cache_take_empty(slots, &chain);
    return bytes + bsi_cache_destruct(slots, chain);
}

bs_status bs_cache_destroy(bs_cache *cache)
{
    struct slab *chain = NULL;
    if (!cache)
        return BS_OK;
    bs_cache *slots = gather_slots(cache, "bs_cache_destroy", CALLER);
    if (!bsi_cache_remove(slots, &chain)) {
        bsi_fault(BS_IN_USE, "bs_cache_destroy", cache);
        return BS_IN_USE;
    }
    bsi_cache_destruct(slots, chain);
    bsi_meta_free(slots, sizeof *slots);
    if (slots != cache)
        bsi_plain_release(memset(cache, 0, sizeof(struct facade)), NULL);
    return BS_OK;
}
