/* One slab: its making, its slots' states, and its end. */
#ifndef BSI_SLAB_H
#define BSI_SLAB_H

#include "heap/slabs/classes.h"

/* `block` is a slot. */
BSI_INLINE struct slab *slab_of(const void *block)
{
    struct page *page;
    if (BSI_UNLIKELY(!find_page(block, &page) || RELAXED_LOAD(page->kind) != PAGE_LENT))
        page = bsi_page_of(block);
    return head_of((struct slab *)page);
}

static inline bool share_a_page(const void *one, const void *other)
{
    return ((uintptr_t)one ^ (uintptr_t)other) < PAGE_BYTES;
}

static inline size_t slab_bytes(const struct slab *slab)
{
    return RELAXED_LOAD(slab->page.pages) * PAGE_BYTES;
}

/* Its first page's. The first slot lies less than a slot further on. */
static inline char *slab_start(const struct slab *slab)
{
    return (char *)align_down((uintptr_t)slab->page.start, PAGE_BYTES);
}

/* What its slots leave over, before and after them. */
static inline size_t spare_bytes(const struct slab *slab)
{
    return slab_bytes(slab) - (size_t)slab->slots * slab->stride;
}

/* One more than its slots if a tail may remain, so that the start of that never looks live. */
static inline size_t state_count(const struct slab *slab)
{
    return spare_bytes(slab) ? slab->slots + 1U : slab->slots;
}

static inline unsigned ready_slots(const struct slab *slab)
{
    return (unsigned)(slab->built - slab->in_use);
}

/* A new slab on no list, or NULL. The shard has `full_slabs` of the class, and no others. */
struct slab *bsi_slab_make(struct slab_class *class, unsigned shard, size_t full_slabs);

/* Frees empty slabs that are on no list and are chained by `next`. Returns their bytes. */
size_t bsi_slabs_destroy(struct slab *chain);

/* How many of the slab's states are `least` or more. */
size_t bsi_slab_count_states(const struct slab *slab, uint8_t least);

#endif
