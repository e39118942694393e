/*
 * Slabs and caches. A slab is a row of equal slots, with a bitmap of those that are live. A cache
 * is the slabs for one size of object, each on its partial list or its full list. These records
 * lie outside the region: nothing here touches a slot, allocates or divides.
 *
 * Under random frees, whether a slab changes list is a coin toss. So each step moves it whatever
 * happens, perhaps to where it was: six stores cost less than a branch that is often wrong.
 *
 * Invariants, which inspect.c tests:
 *     live_count = the bits set in `live`, and is not 0 between calls
 *     a slab is on the full list <=> live_count = slots
 *     no slot below search_from is free
 */
#ifndef BSI_SLAB_CACHE_H
#define BSI_SLAB_CACHE_H

#include "arena/policies/slab/by_address.h"
#include "arena/policies/slots.h"

/* A list is a ring through its head, so that no step has a special case. */
struct slab_link {
    struct slab_link *next;
    struct slab_link *previous;
};

struct slab_cache {
    struct slab_link partial; /* the slab to use next comes first */
    struct slab_link full;
    size_t size;       /* of an object */
    size_t stride;     /* from one slot to the next: an object and its header */
    size_t slots;      /* in each slab */
    uintptr_t inverse; /* of the stride's odd factor, modulo the size of a word */
    unsigned twos;     /* the stride is that factor << twos */
    size_t slab_count;
    struct address_queue by_address; /* the partial slabs again, under BS_ORDER_ADDRESS */
};

struct slab {
    struct slab_link link;
    struct slab_cache *cache;
    uintptr_t first; /* the offset of the object in slot 0 */
    size_t live_count;
    size_t search_from;
    struct queue_entry entry;
    uint64_t live[];
};

BSI_INLINE void slab_link_clear(struct slab_link *link)
{
    link->next = link->previous = link;
}

BSI_INLINE void slab_unlink(struct slab *slab)
{
    BSI_ASSERT(slab->link.previous->next == &slab->link);
    BSI_ASSERT(slab->link.next->previous == &slab->link);
    slab->link.previous->next = slab->link.next;
    slab->link.next->previous = slab->link.previous;
}

/* Moves a slab from its list, if it has one, to just after `place`: a list's head, say. */
BSI_STEP void slab_move(struct slab *slab, struct slab_link *place)
{
    BSI_ASSERT(place != &slab->link);
    slab_unlink(slab);
    struct slab_link *next = place->next;
    slab->link.next = next;
    next->previous = &slab->link;
    slab->link.previous = place;
    place->next = &slab->link;
}

BSI_INLINE bool cache_has_partial(const struct slab_cache *cache)
{
    return cache->partial.next != &cache->partial;
}

BSI_INLINE struct slab *cache_next_slab(const struct slab_cache *cache)
{
    BSI_ASSERT(cache_has_partial(cache));
    return (struct slab *)cache->partial.next;
}

BSI_INLINE bool slab_is_full(const struct slab *slab)
{
    return slab->live_count == slab->cache->slots;
}

/* Takes the lowest free slot of the first partial slab, which goes to the full list if it fills. */
BSI_INLINE size_t cache_take_slot(struct slab_cache *cache)
{
    struct slab *slab = cache_next_slab(cache);
    BSI_ASSERT(slab->cache == cache && !slab_is_full(slab));
    bool fills = ++slab->live_count == cache->slots;
    size_t slot = slab->search_from = (size_t)slots_take_lowest(slab->live, slab->search_from);
    BSI_ASSERT(slot < slab->live_count);
    slab_move(slab, fills ? &cache->full : &cache->partial);
    return slot;
}

/* Frees a live slot. A slab that was full goes to the front of the partial list. */
BSI_INLINE void slab_free_slot(struct slab *slab, size_t slot)
{
    struct slab_cache *cache = slab->cache;
    BSI_ASSERT(slot < cache->slots && slab->live_count > 0);
    bool was_full = slab->live_count-- == cache->slots;
    slab->search_from = slot < slab->search_from ? slot : slab->search_from;
    slots_release(slab->live, slot);
    struct slab_link *previous = slab->link.previous;
    slab_move(slab, was_full ? &cache->partial : previous);
}

/* The offset of the object in a slot. */
BSI_INLINE uintptr_t slab_object(const struct slab *slab, size_t slot)
{
    return slab->first + slot * slab->cache->stride;
}

/*
 * The slot whose object starts at `offset`, or else a number that is no less than the slab's
 * slots. This divides by the stride: multiplying and rotating permutes the words, and takes the
 * multiples of the stride to their quotients, so every other word lands above all of those.
 */
BSI_INLINE size_t slab_slot_at(const struct slab *slab, uintptr_t offset)
{
    const struct slab_cache *cache = slab->cache;
    uintptr_t product = (offset - slab->first) * cache->inverse;
    return product >> cache->twos | product << (0 - cache->twos) % (8 * sizeof product);
}

/* Starts a cache that is all zeros. */
static inline void cache_init(struct slab_cache *cache, size_t size, size_t stride, size_t slots)
{
    BSI_ASSERT(size > 0 && stride >= size && slots > 0 && slots <= SIZE_MAX / stride);
    slab_link_clear(&cache->partial);
    slab_link_clear(&cache->full);
    cache->size = size;
    cache->stride = stride;
    cache->slots = slots;
    cache->twos = lowest_bit(stride);

    /* Newton's method: each step doubles the number of low bits that are right. */
    uintptr_t odd = stride >> cache->twos;
    for (cache->inverse = odd; cache->inverse * odd != 1;)
        cache->inverse *= 2 - cache->inverse * odd;
}

#endif
