/* A small malloc and its free, to be inlined wherever the heap has a public name. */
#ifndef BSI_FAST_H
#define BSI_FAST_H

#include <string.h>

#include "heap/upkeep/upkeep.h"

/* A function that is a fast path starts a cache line, or its speed depends on its neighbours. */
#define FAST_PATH __attribute__((aligned(64)))

/* Where the public call that this is inlined into came from, for a layer's call stacks. */
#define CALLER ((uintptr_t)__builtin_extract_return_addr(__builtin_return_address(0)))

#define CLEAR_WHOLE_MAX (8 * KIB) /* a larger slot may have pages that were never touched */

/* Whatever the fast paths turn away. `cache` is NULL for malloc's blocks. */
void *bsi_malloc_slow(size_t size);
void *bsi_calloc_slow(size_t size);
void *bsi_slot_slow(size_t class_id);
void *bsi_aligned_malloc(size_t alignment, size_t size);
void bsi_free_slow(void *pointer, uintptr_t caller);
void bsi_free_or_report(void *pointer, const bs_cache *cache);
void bsi_free_foreign(void *block, const struct slab *slab, _Atomic uint8_t *state);
void bsi_free_overflow(void *block, const struct slab *slab, _Atomic uint8_t *state);

BSI_INLINE bool try_malloc(size_t size, void **block)
{
    struct thread *self = bsi_self;
    if (BSI_LIKELY(size <= TABLED_MAX))
        return try_pop(self, self->by_size[(size + GRANULE - 1) / GRANULE], block);
    if (BSI_UNLIKELY(size > SMALL_MAX))
        return false;
    size_t class_id = RELAXED_LOAD(bsi_class_by_lines[(size - 1) / CACHE_LINE]);
    return try_pop(self, &self->bins[class_id], block);
}

BSI_INLINE void *heap_malloc(size_t size)
{
    void *block;
    return try_malloc(size, &block) ? block : bsi_malloc_slow(size);
}

BSI_INLINE void *heap_calloc(size_t size)
{
    if (BSI_UNLIKELY(size > CLEAR_WHOLE_MAX))
        return bsi_calloc_slow(size);
    void *block = heap_malloc(size);
    return block ? memset(block, 0, size) : NULL;
}

/* The slot is in the stacked state. */
BSI_INLINE void stack_slot(struct thread *self, struct bin *bin, void *block,
                           const struct slab *slab, _Atomic uint8_t *state)
{
    if (!try_push(bin, block, state))
        bsi_free_overflow(block, slab, state);
    else if (BSI_UNLIKELY(--self->calls_to_look < 0))
        bsi_look_at_clock();
}

/* False, with nothing done, unless `block` starts a slot. */
BSI_INLINE bool try_free(void *block)
{
    struct slab *slab;
    _Atomic uint8_t *state;
    if (BSI_UNLIKELY(!find_state(block, &slab, &state)))
        return false;
    struct thread *self = bsi_self;
    if (BSI_UNLIKELY(RELAXED_LOAD(*state) != self->own_state)) {
        bsi_free_foreign(block, slab, state);
        return true;
    }
    RELAXED_STORE(*state, SLOT_STACKED);
    stack_slot(self, bin_for_slab(self, slab), block, slab, state);
    return true;
}

BSI_INLINE void heap_free(void *block)
{
    if (!try_free(block))
        bsi_free_slow(block, CALLER);
}

#endif
