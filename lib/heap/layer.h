/*
 * The seam between the heap and a layer above it, which can watch every block: lib/debug.
 *
 *   malloc --> gate --open--> fast path                free --> fast path, for a slot's start
 *                \--shut--> credit left? --> fast path      \--> anything else: the layer
 *                                 \--none--> the layer
 *
 * With no layer, this costs a small malloc and free nothing. The gate is the test of the size that
 * malloc makes anyway, with its limit in memory. And the blocks that a layer wants to hear of
 * again start inside the heap's own, so that free's fast path turns them away.
 */
#ifndef BSI_LAYER_H
#define BSI_LAYER_H

#include "heap/calls/fast.h"
#include "heap/calls/realloc.h"

/* Where a layer puts an object in its slot, and how large that is. */
struct padding {
    size_t front;
    size_t total;
};

#define FACADE_ID UINT32_MAX

/* What the program gets for a cache while there is a layer. */
struct padded_cache {
    bs_cache facade; /* no thread has a bin for it, so the fast paths turn it away */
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
    /* Frees the objects that the layer holds back. It may be NULL. */
    void (*let_go)(struct padded_cache *cache, const char *call, uintptr_t caller);
};

/* The heap's calls on the layer */

/* Chooses once, as soon as there is an environment, and says so with bsi_set_layer. */
void bsi_choose_layer(char **environment);

/* Makes a cache: a padded one, and the plain one that has its slots. */
typedef bs_cache *cache_maker(const char *name, size_t size, size_t alignment,
                              bs_constructor *construct, bs_destructor *destruct, void *context);
cache_maker bsi_padded_cache, bsi_plain_cache;

/* In the child of a fork. */
void bsi_layer_forked(bool had_threads);

BSI_SHARED const struct layer *bsi_layer;

/* bsi_layer, after a try at choosing it. */
const struct layer *bsi_chosen_layer(void);

/* Comes before all of the heap's locks, and fork takes it with them. */
BSI_SHARED struct lock bsi_layer_lock;

/* A thread's allocations bypass the layer while they add up to less than this. */
BSI_SHARED BSI_THREAD_LOCAL size_t bsi_credit;

/* The layer's calls on the heap. These report no fault. It may use bsi_realloc too, which does. */

void bsi_set_layer(const struct layer *layer);

/* `size` stands for the request's, and means nothing to a cache. */
void *bsi_plain_allocate(size_t size, const struct request *request);
bs_status bsi_plain_release(void *block, const struct padded_cache *cache);
bs_status bsi_plain_measure(const void *block, const struct padded_cache *cache, size_t *usable);

/* Whether free's fast path would take it. If so, it is none of the layer's. */
static inline bool starts_slot(const void *block)
{
    struct slab *slab;
    _Atomic uint8_t *mark;
    return find_mark(block, &slab, &mark);
}

/* Takes no lock. */
void bsi_for_each_table(table_visitor *visit, void *context);

static inline const char *name_of_free(const void *cache)
{
    return cache ? "bs_cache_free" : "free";
}

/* The way in, for each public name of malloc */

/* Sizes below these take the fast paths. Both are 0 until it is known that there is no layer. */
BSI_SHARED struct gate {
    size_t tabled;
    size_t small;
} bsi_gate;

void *bsi_malloc_past_gate(size_t size, uintptr_t caller);
void *bsi_calloc_for(size_t count, size_t size, uintptr_t caller);
void *bsi_aligned_alloc_for(size_t alignment, size_t size, uintptr_t caller);

BSI_INLINE bool spend_credit(size_t size)
{
    if (BSI_UNLIKELY(size >= bsi_credit))
        return false;
    bsi_credit -= size;
    return true;
}

#define ASSUME(fact) ((fact) ? (void)0 : __builtin_unreachable())

/* The compiler learns the size's range from this, and so drops try_malloc's own tests. */
BSI_INLINE bool passes_gate(size_t size)
{
    if (BSI_LIKELY(size < bsi_gate.tabled)) {
        ASSUME(size <= TABLED_MAX);
        return true;
    }
    if (BSI_UNLIKELY(size >= bsi_gate.small))
        return false;
    ASSUME(size > TABLED_MAX);
    ASSUME(size <= SMALL_MAX);
    return true;
}

BSI_INLINE void *public_malloc(size_t size)
{
    return passes_gate(size) ? heap_malloc(size) : bsi_malloc_past_gate(size, CALLER);
}

BSI_INLINE void *public_realloc(void *block, size_t size)
{
    if (!block)
        return public_malloc(size);
    return bsi_layer ? bsi_layer->resize(block, size, CALLER) : bsi_realloc(block, size);
}

#endif
