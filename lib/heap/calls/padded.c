/* An object cache under a layer: wider slots, and callbacks that are shown the object in each. */
#include "heap/calls/cache.h"
#include "heap/calls/fast.h"

static bool construct_padded(void *slot, void *context)
{
    const struct padded_cache *cache = context;
    debug_allow((char *)slot + cache->front, cache->size);
    return cache->construct((char *)slot + cache->front, cache->context);
}

static void destruct_padded(void *slot, void *context)
{
    const struct padded_cache *cache = context;
    debug_allow((char *)slot + cache->front, cache->size);
    cache->destruct((char *)slot + cache->front, cache->context);
}

/* It is a block of the heap's, so that a leak check finds the context in it. */
bs_cache *bsi_padded_cache(const char *name, size_t size, size_t alignment,
                           bs_constructor *construct, bs_destructor *destruct, void *context)
{
    struct padding padding = bsi_layer->pad(size, alignment, construct || destruct);
    struct facade *facade = bsi_aligned_malloc(_Alignof(struct facade), sizeof *facade);
    if (!facade)
        return NULL;
    debug_allow(facade, sizeof *facade);
    *facade = (struct facade){.cache.class.id = FACADE_ID,
                              .padded = {NULL, size, padding.front, construct, destruct, context}};
    facade->padded.slots =
        bsi_plain_cache(name, padding.total, alignment, construct ? construct_padded : NULL,
                        destruct ? destruct_padded : NULL, &facade->padded);
    if (facade->padded.slots)
        return &facade->cache;
    bsi_plain_release(facade, NULL);
    return NULL;
}
