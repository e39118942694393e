/* An object cache under a layer: wider slots, and callbacks that are shown the object in each. */
#include "heap/layer.h"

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
    struct padded_cache *cache = bsi_aligned_malloc(_Alignof(struct padded_cache), sizeof *cache);
    if (!cache)
        return NULL;
    debug_allow(cache, sizeof *cache);
    *cache = (struct padded_cache){.facade.class.id = FACADE_ID,
                                   .size = size,
                                   .front = padding.front,
                                   .construct = construct,
                                   .destruct = destruct,
                                   .context = context};
    cache->slots =
        bsi_plain_cache(name, padding.total, alignment, construct ? construct_padded : NULL,
                        destruct ? destruct_padded : NULL, cache);
    if (cache->slots)
        return &cache->facade;
    bsi_plain_release(cache, NULL);
    return NULL;
}
