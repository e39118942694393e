/* Making an object cache, with a layer or without. */
#ifndef BSI_CACHE_H
#define BSI_CACHE_H

#include "heap/layer.h"
#include "heap/slabs/slabs.h"

#define FACADE_ID UINT32_MAX

/* What the program gets for a cache while there is a layer. */
struct facade {
    bs_cache cache; /* no thread has a bin for it, so the fast paths turn it away */
    struct padded_cache padded;
};

typedef bs_cache *cache_maker(const char *name, size_t size, size_t alignment,
                              bs_constructor *construct, bs_destructor *destruct, void *context);

/* The first checks its arguments, and calls one of the others. */
cache_maker bsi_cache_create, bsi_padded_cache, bsi_plain_cache;

#endif
