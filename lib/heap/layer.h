/*
 * The seam between the heap and a layer above it, which can watch every block. The heap knows a
 * layer only as a table of calls, and a layer knows the heap only through this header and base/.
 *
 * lib/entry shows a layer the allocations. The heap shows it every free that the fast path turns
 * away, and that path takes nothing but the start of a slot. So a block that a layer wants to hear
 * of again starts inside a slot, or is too large for one, or lies outside the heap.
 */
#ifndef BSI_LAYER_H
#define BSI_LAYER_H

#include <buddyslab/cache.h>

#include "heap/base/fault.h"
#include "heap/base/lock.h"

/* Where a layer puts an object in its slot, and how large that is. */
struct padding {
    size_t front;
    size_t total;
};

/* An object cache under a layer. */
struct padded_cache {
    bs_cache *slots;
    size_t size;
    size_t front;
    bs_constructor *construct;
    bs_destructor *destruct;
    void *context;
};

static inline bool keeps_state(const struct padded_cache *cache)
{
    return cache && (cache->construct || cache->destruct);
}

/* Here and below, `cache` is NULL for malloc's blocks. */
struct request {
    size_t size;
    size_t alignment;
    bool zeroed;
    struct padded_cache *cache;
    uintptr_t caller;
};

/* No block is NULL, but it may be a bad one, or one from before the layer was chosen. */
struct layer {
    void *(*allocate)(const struct request *request);
    void (*release)(void *block, struct padded_cache *cache, uintptr_t caller);
    void *(*resize)(void *block, size_t size, uintptr_t caller);
    size_t (*measure)(const void *block, uintptr_t caller);
    struct padding (*pad)(size_t size, size_t alignment, bool keeps_state);

    /* These two may be NULL. The first frees the objects that the layer holds back. */
    void (*let_go)(struct padded_cache *cache, const char *call, uintptr_t caller);
    void (*in_child_of_fork)(bool had_threads);
};

/* NULL if there is none. It is set once at most, before the process has a second thread. */
BSI_SHARED const struct layer *bsi_layer;

/* Comes before all of the heap's locks, and fork takes it with them. */
BSI_SHARED struct lock bsi_layer_lock;

/* The heap as it is with no layer. Only bsi_realloc reports a fault. */

/* `size` stands for the request's, and means nothing to a cache. */
void *bsi_plain_allocate(size_t size, const struct request *request);
bs_status bsi_plain_release(void *block, const struct padded_cache *cache);
bs_status bsi_plain_measure(const void *block, const struct padded_cache *cache, size_t *usable);
void *bsi_realloc(void *pointer, size_t size);

/* Whether free's fast path would take this block, and whether it may take one of this size. */
bool bsi_starts_slot(const void *block);
bool bsi_fits_slot(size_t size);

/* Takes no lock. */
void bsi_for_each_table(table_visitor *visit, void *context);

static inline const char *name_of_free(const void *cache)
{
    return cache ? "bs_cache_free" : "free";
}

#endif
