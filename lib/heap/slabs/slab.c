#include "heap/slabs/slab.h"

#include "heap/meta.h"
#include "heap/slabs/spare.h"

static size_t built_bytes(const struct bs_cache *class)
{
    return slots_words(class->slots) * sizeof(uint64_t);
}

struct page *bsi_slab_make(struct bs_cache *class, bool will_fill)
{
    uint64_t *built = NULL;
    if (has_callbacks(class) && !(built = bsi_meta_alloc(built_bytes(class))))
        return NULL;
    struct page *slab = bsi_run_take(&(struct run_wish){class->pages, 1, 0, will_fill});
    if (!slab) {
        bsi_meta_free(built, built_bytes(class));
        return NULL;
    }
    bsi_marks_claim(slab, class->marks);
    slab->built = built;
    RELAXED_STORE(slab->built_count, built ? 0 : (int32_t) class->slots);
    RELAXED_STORE(slab->taken, 0);
    RELAXED_STORE(slab->freed_remotely, 0);
    RELAXED_STORE(slab->is_shared, false);
    for (struct page *page = slab; page < slab + class->pages; page++) {
        page->past_head = (uint16_t)(page - slab);
        page->start = slab->start;
        page->marks = slab->marks;
        page->class = class;
        page->reciprocal = class->reciprocal;
        RELEASE_STORE(page->kind, PAGE_SLAB);
    }
    return slab;
}

void bsi_slab_destroy(struct page *slab)
{
    for (uint32_t page = 0; page < slab->pages; page++)
        RELAXED_STORE(slab[page].kind, PAGE_NONE);
    bsi_meta_free(slab->built, built_bytes(slab->class));
    bsi_run_give(slab);
}

size_t bsi_slab_live_count(const struct page *slab)
{
    size_t count = 0;
    for (size_t word = 0; word < slots_words(slab->class->marks); word++)
        count += count_bits(live_bits(slab, word));
    return count;
}

bool bsi_slab_is_ready(const struct page *slab)
{
    return slots_in_use(slab) < RELAXED_LOAD(slab->built_count);
}

static void unlink_slab(struct page *slab)
{
    slab->previous->next = slab->next;
    slab->next->previous = slab->previous;
    if (first_of(slab->bin, slab->list) == slab)
        RELAXED_STORE(slab->bin->lists[slab->list], slab->next == slab ? NULL : slab->next);
}

/*
 * A slab that its owner has just freed into is warm, and goes first. One that others are freeing
 * into goes last, so that the owner keeps out of their way. But constructing costs more than
 * either, so a cache's slab goes first exactly when it has an object ready.
 */
static bool goes_first(const struct page *slab)
{
    return slab->built ? bsi_slab_is_ready(slab) : slab->bin->thread == bsi_self;
}

static void link_slab(struct page *slab, enum slab_list list)
{
    const int32_t watermarks[LIST_COUNT] = {
        [LIST_PARTIAL] = 0, [LIST_FULL] = slab->class->reopen_at, [LIST_CURRENT] = -1};
    struct page *first = first_of(slab->bin, list);
    slab->next = first ? first : slab;
    slab->previous = first ? first->previous : slab;
    slab->next->previous = slab->previous->next = slab;
    if (!first || goes_first(slab))
        RELAXED_STORE(slab->bin->lists[list], slab);
    slab->list = (uint8_t)list;
    RELEASE_STORE(slab->watermark, watermarks[list]);
}

static void move_slab(struct page *slab, enum slab_list list)
{
    unlink_slab(slab);
    link_slab(slab, list);
}

struct page *bsi_slab_after(const struct bin *bin, const struct page *slab)
{
    unsigned list = slab ? slab->list : 0;
    if (slab && slab->next != first_of(bin, list++))
        return slab->next;
    for (; list < LIST_COUNT; list++)
        if (first_of(bin, list))
            return first_of(bin, list);
    return NULL;
}

static void attach_slab(struct bin *bin, struct page *slab, enum slab_list list)
{
    for (struct page *page = slab; page < slab + slab->pages; page++) {
        page->bin = bin;
        RELAXED_STORE(page->key, is_cache(bin->class) ? (const void *)bin : bin->thread);
    }
    RELEASE_STORE(slab->owner, bin->thread);
    link_slab(slab, list);
}

void bsi_slab_detach(struct page *slab)
{
    unlink_slab(slab);
    for (struct page *page = slab; page < slab + slab->pages; page++)
        RELAXED_STORE(page->key, NULL);
    RELAXED_STORE(slab->owner, NULL);
}

/* Moves the slab to the partial or the full list, or detaches it to be released: then false. */
static bool file_slab(struct page *slab)
{
    atomic_store(&slab->watermark, INT32_MAX); /* while we count; see remote.c */
    int32_t in_use = slots_in_use(slab);
    bool stays = in_use || (slab->built && slab->bin == &slab->class->orphans);
    if (stays)
        move_slab(slab, in_use <= slab->class->reopen_at ? LIST_PARTIAL : LIST_FULL);
    else
        bsi_slab_detach(slab);
    return stays;
}

static bool attach_unless_empty(struct bin *bin, struct page *slab)
{
    bsi_lock(&bin->thread->lock);
    attach_slab(bin, slab, LIST_FULL);
    bool stays = file_slab(slab);
    bsi_unlock(&bin->thread->lock);
    return stays;
}

void bsi_slab_release(struct page *slab)
{
    if (slab->built)
        attach_unless_empty(&slab->class->orphans, slab);
    else
        bsi_slab_destroy(slab);
}

void bsi_slab_hand_to(struct bin *bin, struct page *slab)
{
    if (!attach_unless_empty(bin, slab))
        bsi_slab_release(slab);
}

struct page *bsi_slab_first_partial(const struct bin *bin, bool must_be_ready)
{
    struct page *slab = first_of(bin, LIST_PARTIAL);
    return slab && (!must_be_ready || bsi_slab_is_ready(slab)) ? slab : NULL;
}

static void replace_current_and_unlock(struct bin *bin, struct page *slab)
{
    struct page *old = first_of(bin, LIST_CURRENT);
    bool old_stays = !old || file_slab(old);
    if (slab && RELAXED_LOAD(slab->owner))
        move_slab(slab, LIST_CURRENT);
    else if (slab)
        attach_slab(bin, slab, LIST_CURRENT);
    bsi_unlock(&bin->thread->lock);
    if (!old_stays)
        bsi_slab_release(old);
}

void bsi_slab_make_current(struct bin *bin, struct page *slab)
{
    bsi_lock(&bin->thread->lock);
    replace_current_and_unlock(bin, slab);
}

struct page *bsi_slab_reopen(struct bin *bin, bool must_be_ready)
{
    if (!first_of(bin, LIST_PARTIAL))
        return NULL;
    bsi_lock(&bin->thread->lock);
    struct page *slab = bsi_slab_first_partial(bin, must_be_ready);
    if (slab)
        replace_current_and_unlock(bin, slab);
    else
        bsi_unlock(&bin->thread->lock);
    return slab;
}

/* Locks the slab's owner and returns it, or returns NULL if it has none. */
static struct thread *lock_owner(struct page *slab)
{
    for (struct thread *owner; (owner = ACQUIRE_LOAD(slab->owner));) {
        bsi_lock(&owner->lock);
        if (RELAXED_LOAD(slab->owner) == owner)
            return owner;
        bsi_unlock(&owner->lock);
    }
    return NULL;
}

void bsi_slab_settle(struct page *slab, const struct bs_cache *class)
{
    struct thread *owner = lock_owner(slab);
    if (!owner)
        return;
    bool stays = slab->class != class || slab->list == LIST_CURRENT || file_slab(slab);
    bsi_unlock(&owner->lock);
    if (!stays)
        bsi_slab_release(slab);
}
