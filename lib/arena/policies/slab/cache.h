/*
 * The core of the arena's slab policy. A slab is a row of equal slots with a bitmap; a cache is the
 * slabs of one stride, on a partial list and a full list; a map leads from an address to its slab.
 * Nothing here allocates, divides, or touches a slot.
 *
 * Under random frees, whether a slab changes list is a coin toss. So each step moves it whatever
 * happens, perhaps to where it was: six stores cost less than a branch that is often wrong.
 *
 * Invariants, which bsi_slab_check and bsi_slab_check_list test:
 *     live_count = the bits set in `live`
 *     a slab is on the full list <=> live_count = slots
 */
#ifndef BSI_SLAB_H
#define BSI_SLAB_H

#include "arena/policies/slots.h"

/* A list is a ring through its head, so that no step has a special case. */
struct slab_link {
    struct slab_link *next;
    struct slab_link *previous;
};

struct slab_cache {
    struct slab_link partial; /* the slab that joined last comes first */
    struct slab_link full;
    size_t stride;
    size_t slots;      /* in each slab */
    uintptr_t inverse; /* of the stride's odd factor, modulo the size of a word */
    unsigned twos;     /* the stride is that factor << twos */
};

struct slab {
    struct slab_link link;
    struct slab_cache *cache;
    uintptr_t first; /* the address of slot 0 */
    size_t live_count;
    uint64_t live[];
};

/* An entry for each 2^shift bytes: the slab that covers them, or NULL. */
struct slab_map {
    struct slab **slabs;
    unsigned shift;
};

BSI_INLINE struct slab *slab_map_get(const struct slab_map *map, uintptr_t offset)
{
    return map->slabs[offset >> map->shift];
}

static inline void slab_map_set(const struct slab_map *map, uintptr_t offset, size_t size,
                                struct slab *slab)
{
    struct slab **entries = &map->slabs[offset >> map->shift];
    for (size_t index = size >> map->shift; index-- > 0;)
        entries[index] = slab;
}

BSI_INLINE void slab_link_clear(struct slab_link *link)
{
    link->next = link->previous = link;
}

BSI_INLINE bool slab_list_is_empty(const struct slab_link *list)
{
    return list->next == list;
}

BSI_INLINE struct slab *slab_list_first(const struct slab_link *list)
{
    return (struct slab *)list->next;
}

BSI_INLINE void slab_unlink(struct slab *slab)
{
    slab->link.previous->next = slab->link.next;
    slab->link.next->previous = slab->link.previous;
}

/* Moves a slab from its list, if it has one, to just after `place`: a list's head, say. */
BSI_STEP void slab_move(struct slab *slab, struct slab_link *place)
{
    slab_unlink(slab);
    struct slab_link *next = place->next;
    slab->link.next = next;
    next->previous = &slab->link;
    slab->link.previous = place;
    place->next = &slab->link;
}

/* The bytes of a struct slab with its bitmap. */
static inline size_t slab_struct_size(size_t slots)
{
    return sizeof(struct slab) + (size_t)slots_words(slots) * sizeof(uint64_t);
}

/* Starts a slab whose bitmap is all zeros. It is on no list. */
static inline void slab_init(struct slab *slab, struct slab_cache *cache, uintptr_t first)
{
    slab_link_clear(&slab->link);
    slab->cache = cache;
    slab->first = first;
    slab->live_count = 0;
}

BSI_INLINE uintptr_t slab_address(const struct slab *slab, size_t slot)
{
    return slab->first + slot * slab->cache->stride;
}

/*
 * The slot that starts at `address`, or else a number that is no less than the slab's slots.
 * Multiplying and rotating permutes the words, and takes the multiples of the stride to their
 * quotients, so every other word lands above all of those.
 */
BSI_INLINE size_t slab_slot_at(const struct slab *slab, uintptr_t address)
{
    const struct slab_cache *cache = slab->cache;
    uintptr_t product = (address - slab->first) * cache->inverse;
    return product >> cache->twos | product << (0 - cache->twos) % (8 * sizeof product);
}

/* Takes the lowest free slot, which is not below `from`, of the first partial slab. */
BSI_INLINE size_t slab_take(struct slab_cache *cache, struct slab *slab, size_t from)
{
    size_t slots = cache->slots;
    size_t live_count = ++slab->live_count;
    size_t slot = (size_t)slots_take_lowest(slab->live, from);
    slab_move(slab, live_count == slots ? &cache->full : &cache->partial);
    return slot;
}

/* Frees a live slot. Returns whether the slab is now empty; it is then still a partial one. */
BSI_INLINE bool slab_give(struct slab_cache *cache, struct slab *slab, size_t slot)
{
    size_t slots = cache->slots;
    size_t live_count = slab->live_count--;
    slots_release(slab->live, slot);
    struct slab_link *previous = slab->link.previous;
    slab_move(slab, live_count == slots ? &cache->partial : previous);
    return live_count == 1;
}

/* `stride` and `slots` are not 0, and their product is a size_t. */
void bsi_slab_cache_init(struct slab_cache *cache, size_t stride, size_t slots);

/* Whether the count agrees with the bitmap, and no slot past the last is live. */
bool bsi_slab_check(const struct slab *slab);

/*
 * Whether a list is a sound ring of the cache's slabs, each with `fewest` to `most` live slots.
 * Counts `*unseen` down for each, and fails rather than go below 0.
 */
bool bsi_slab_check_list(const struct slab_cache *cache, const struct slab_link *list,
                         size_t fewest, size_t most, size_t *unseen);

#endif
