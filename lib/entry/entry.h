/*
 * The way in, for each public name that allocates. The first call chooses a layer of lib/debug, or
 * none, so this folder lies above both that and the heap.
 *
 *   malloc --> gate --open--> fast path
 *                \--shut--> credit left? --> fast path
 *                                 \--none--> the layer
 *
 * With no layer, this costs a small malloc nothing. The gate is the test of the size that malloc
 * makes anyway, with its limit in memory.
 */
#ifndef BSI_ENTRY_H
#define BSI_ENTRY_H

#include "heap/calls/fast.h"
#include "heap/layer.h"

/* Sizes below these take the fast paths. Both are 0 until it is known that there is no layer. */
BSI_SHARED struct gate {
    size_t tabled;
    size_t small;
} bsi_gate;

void *bsi_malloc_past_gate(size_t size, uintptr_t caller);
void *bsi_calloc_for(size_t count, size_t size, uintptr_t caller);
void *bsi_aligned_alloc_for(size_t alignment, size_t size, uintptr_t caller);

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
