/* A slab's life: made, filed in its owner's lists, passed on, released. */
#ifndef BSI_SLAB_H
#define BSI_SLAB_H

#include "heap/pages/marks.h"
#include "heap/slabs/classes.h"
#include "os/debug.h"

/*
 * Which slot `block` starts, in the slab that `page` is part of. One multiplication divides by the
 * stride: the high half of the product is the quotient, and the low half is under 2^32 if nothing
 * remains, and else at least the reciprocal.
 */
BSI_INLINE bool slot_at(const struct page *page, const void *block, uint64_t *slot)
{
    uint32_t offset = (uint32_t)((uintptr_t)block - (uintptr_t)page->start);
    __extension__ unsigned __int128 product = (unsigned __int128)offset * page->reciprocal;
    *slot = (uint64_t)(product >> 64);
    return (uint64_t)product >> 32 == 0;
}

BSI_INLINE struct page *head_of(struct page *page)
{
    return page - page->past_head;
}

/* `block` is a slot. */
BSI_INLINE struct page *slab_of(const void *block)
{
    struct page *page;
    return head_of(BSI_LIKELY(find_page(block, &page)) ? page : page_in(region_of(block), block));
}

/* How many slots are live, on the owner's stack, or just being freed by another thread. */
static inline int32_t slots_in_use(const struct page *slab)
{
    uint32_t freed_remotely = atomic_load(&slab->freed_remotely);
    return (int32_t)(ACQUIRE_LOAD(slab->taken) - freed_remotely);
}

static inline void *object_for_callback(const struct page *slab, uint64_t slot)
{
    char *object = slab->start + slot * slab->class->stride + slab->class->front;
    debug_allow(object, slab->class->size);
    return object;
}

static inline struct page *first_of(const struct bin *bin, enum slab_list list)
{
    return RELAXED_LOAD(bin->lists[list]);
}

/* Steps through all of a bin's slabs, from NULL to NULL. Needs the owner's lock. */
struct page *bsi_slab_after(const struct bin *bin, const struct page *slab);

size_t bsi_slab_live_count(const struct page *slab);

/* Whether a free slot can be handed out with no call of a constructor. */
bool bsi_slab_is_ready(const struct page *slab);

/* A new slab that nobody owns, or NULL. */
struct page *bsi_slab_make(struct bs_cache *class, bool will_fill);

/* Returns the pages of a slab that nobody owns, and that has no live slot. */
void bsi_slab_destroy(struct page *slab);

/* Disposes of an empty slab that nobody owns. Constructed objects wait in the orphanage. */
void bsi_slab_release(struct page *slab);

/* Makes `bin` the owner of a slab that has none, and files it. Takes the lock itself. */
void bsi_slab_hand_to(struct bin *bin, struct page *slab);

/*
 * Files a slab anew, or releases it, if it is still of `class` and not current. Any thread may
 * call this on any descriptor. Takes the lock itself.
 */
void bsi_slab_settle(struct page *slab, const struct bs_cache *class);

/* Files the current slab, and makes current one that nobody owns, or none. Takes the lock itself.
 */
void bsi_slab_make_current(struct bin *bin, struct page *slab);

/* The same for the bin's first partial slab, which it returns. With none, it does nothing. */
struct page *bsi_slab_reopen(struct bin *bin, bool must_be_ready);

/* The owner gives `count` slots back. After the store, a remote free may release the slab. */
BSI_INLINE void return_slots(const struct bs_cache *class, struct page *slab, uint32_t count)
{
    uint32_t taken = RELAXED_LOAD(slab->taken) - count;
    int32_t in_use = (int32_t)(taken - RELAXED_LOAD(slab->freed_remotely));
    int32_t watermark = RELAXED_LOAD(slab->watermark);
    RELEASE_STORE(slab->taken, taken);
    if (BSI_UNLIKELY(in_use <= watermark))
        bsi_slab_settle(slab, class);
}

/* The rest need the owner's lock. */

struct page *bsi_slab_first_partial(const struct bin *bin, bool must_be_ready);
void bsi_slab_detach(struct page *slab);

#endif
