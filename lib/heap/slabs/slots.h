/*
 * The steps of the fast paths. They take no lock and touch no block, and only retire_slot has an
 * atomic read-modify-write.
 *
 * States are read and written relaxed, as nothing is published through them. A block passes between
 * threads by the program's own means while it is live, and under a shard's lock while it is free.
 * A descriptor is read with no lock and no ordering: it holds still while any slot of it is live,
 * so only a bad free can see it change.
 */
#ifndef BSI_SLOTS_H
#define BSI_SLOTS_H

#include "heap/slabs/structures.h"
#include "os/debug.h"

/* NULL before the thread's first use of the cache. */
BSI_INLINE struct bin *cache_bin_of(const struct thread *thread, size_t class_id)
{
    size_t index = class_id - SIZE_CLASSES;
    return index < thread->cache_bin_count ? thread->cache_bins[index] : NULL;
}

BSI_INLINE struct bin *bin_for_slab(struct thread *thread, const struct slab *slab)
{
    return (struct bin *)((char *)thread + slab->bin_offset);
}

/* Lowers `top`, and only then reads `bottom`. A thief's fence makes the processor agree. */
BSI_INLINE bool try_pop(const struct thread *self, struct bin *bin, void **block)
{
    intptr_t top = RELAXED_LOAD(bin->top) - (intptr_t)sizeof(struct free_slot);
#ifdef BSI_SANITIZED /* ThreadSanitizer knows nothing of that fence */
    atomic_store(&bin->top, top);
    bool is_empty = top < atomic_load(&bin->bottom);
#else
    RELEASE_STORE(bin->top, top);
    atomic_signal_fence(memory_order_seq_cst);
    bool is_empty = is_less(top, &bin->bottom);
#endif
    if (BSI_UNLIKELY(is_empty)) {
        RELEASE_STORE(bin->top, top + (intptr_t)sizeof(struct free_slot));
        return false;
    }
    const struct free_slot *slot = (const struct free_slot *)top;
    BSI_ASSERT(RELAXED_LOAD(*slot->state) == SLOT_STACKED && is_enrolled(self));
    *block = slot->block;
    RELAXED_STORE(*slot->state, self->live_state);
    return true;
}

/* Releases `top`, so that a thief who sees it sees the entry too. */
BSI_INLINE bool try_push(struct bin *bin, void *block, _Atomic uint8_t *state)
{
    BSI_ASSERT(RELAXED_LOAD(*state) == SLOT_STACKED);
    intptr_t top = RELAXED_LOAD(bin->top);
    if (BSI_UNLIKELY(!is_less(top, &bin->limit)))
        return false;
    ((struct free_slot *)top)->block = block;
    ((struct free_slot *)top)->state = state;
    RELEASE_STORE(bin->top, top + (intptr_t)sizeof(struct free_slot));
    return true;
}

/*
 * Which slot `block` starts, in a slab whose first slot is at `start`. One multiplication divides
 * by the stride: the high half of the product is the quotient, and the low half is under the
 * reciprocal exactly if nothing remains. An address up to stride - 2 before `start` fails too.
 */
BSI_INLINE bool slot_at(const char *start, uint64_t reciprocal, const void *block, uint64_t *slot)
{
    uint64_t offset = (uintptr_t)block - (uintptr_t)start;
    __extension__ unsigned __int128 product = (unsigned __int128)offset * reciprocal;
    *slot = (uint64_t)(product >> 64);
    return (uint64_t)product < reciprocal;
}

/* Whether `block` starts a slot, live or not, of one of malloc's slabs in the first region. */
BSI_INLINE bool find_state(const void *block, struct slab **slab, _Atomic uint8_t **state)
{
    struct page *page;
    uint64_t slot;
    if (!find_page(block, &page))
        return false;
    *slab = (struct slab *)page;
    if (BSI_UNLIKELY(!slot_at(page->start, (*slab)->reciprocal, block, &slot)))
        return false;
    *state = (*slab)->states + slot;
    return true;
}

/* Makes a slot stacked, whoever allocated it. False, with nothing done, if it was not live. */
BSI_INLINE bool retire_slot(const struct thread *self, _Atomic uint8_t *state)
{
    uint8_t seen = RELAXED_LOAD(*state);
    if (seen != self->own_state)
        return seen >= SLOT_LIVE && atomic_compare_exchange_strong(state, &seen, SLOT_STACKED);
    RELAXED_STORE(*state, SLOT_STACKED);
    return true;
}

#endif
