#include "heap/bin.h"

#include <string.h>

enum {
    OVERFLOWS_TO_CLOSE = 3,
    SETTLED_PER_FLUSH = 1024,
    SLABS_PER_TIDY = 32
};

/* The store is our last access without the lock: after it, a remote free may reap the slab. */
BSI_INLINE void return_slot(struct bin *bin, struct page *slab)
{
    int32_t used = RELAXED_LOAD(slab->used) - 1;
    int32_t watermark = RELAXED_LOAD(slab->watermark);
    RELEASE_STORE(slab->used, used);
    if (BSI_UNLIKELY(used <= watermark))
        bsi_slab_settle(bin, slab);
}

/* Returns all but the newest `kept` entries of the stack to their slabs. */
static void drain(struct bin *bin, size_t kept)
{
    struct free_slot *end = bin->top - kept;
    for (struct free_slot *entry = bin->bottom; entry < end; entry++)
        return_slot(bin, slab_of(entry));
    memmove(bin->stack, end, kept * sizeof *end);
    bin->bottom = bin->stack;
    bin->top = bin->stack + kept;
    bin->cursor = 0;
}

/*
 * Each entry pins its slab. When a thread frees on and on, and allocates nothing, its stack
 * closes until the next refill: slabs can then empty, and frees skip the detour.
 */
static BSI_NOINLINE void make_room(struct bin *bin, struct page *slab)
{
    if (++bin->overflows < OVERFLOWS_TO_CLOSE)
        drain(bin, bin->class->batch);
    else
        bsi_bin_flush(bin);
    return_slot(bin, slab);
}

void bsi_bin_overflow(struct bin *bin, struct page *slab)
{
    if (bin->top == bin->bottom)
        return_slot(bin, slab);
    else
        make_room(bin, slab);
}

void bsi_bin_flush(struct bin *bin)
{
    drain(bin, 0);
    bin->limit = bin->top;
    struct page *current = first_of(bin, LIST_CURRENT);
    if (current) {
        bsi_lock(&bin->thread->lock);
        bsi_slab_move(current, LIST_PENDING);
        bsi_unlock(&bin->thread->lock);
    }
    /* Counted, as other threads may go on making slabs pending. */
    struct page *slab;
    for (int turn = 0; turn < SETTLED_PER_FLUSH && (slab = first_of(bin, LIST_PENDING)); turn++)
        bsi_slab_settle(bin, slab);
    if (current)
        bsi_slab_settle(bin, current);
}

/* A thread that keeps taking new slabs gives up what it holds for sizes that it has left. */
static void tidy_now_and_then(struct thread *thread)
{
    if (++thread->new_slabs % SLABS_PER_TIDY)
        return;
    for (size_t id = 0; id < SIZE_CLASSES; id++) {
        struct bin *bin = thread->bins[id];
        if (bin && !bin->refilled)
            bsi_bin_flush(bin);
        else if (bin)
            bin->refilled = false;
    }
}

/*
 * Fills the empty stack from the slab's bitmap, so that slots come off it in address order. The
 * stack being empty is what makes a clear live bit mean "free in the slab".
 */
static bool sweep(struct bin *bin, struct page *slab)
{
    const struct bs_cache *class = bin->class;
    struct free_slot *const floor = bin->stack;
    struct free_slot *const top = floor + class->batch;
    struct free_slot *entry = top;
    const size_t stride = class->stride;
    char *const start = slab->start;
    size_t word = bin->cursor;
    for (; word * 64 < class->slots; word++) {
        uint64_t free = slots_free_in(RELAXED_LOAD(slab->live[word]), word, class->slots);
        if (slab->built)
            free &= slab->built[word];
        for (; free && entry > floor; free &= free - 1) {
            uint64_t slot = word * 64 + lowest_bit(free);
            *--entry = (struct free_slot){start + slot * stride, &slab->live[word], slot};
        }
        if (entry == floor)
            break;
    }
    bin->cursor = (uint32_t)word;
    bin->bottom = entry;
    bin->top = top;
    bin->limit = top + class->batch;
    RELAXED_STORE(slab->used, RELAXED_LOAD(slab->used) + (int32_t)(top - entry));
    return entry < top;
}

/* The first partial slab, after filing pending ones until there is one. Needs the lock. */
static struct page *first_partial(struct bin *bin, bool must_be_ready)
{
    for (;;) {
        struct page *slab = first_of(bin, LIST_PARTIAL);
        if (slab && (!must_be_ready || bsi_slab_ready_count(slab) > 0))
            return slab;
        if (!first_of(bin, LIST_PENDING))
            return NULL;
        bsi_slab_file(first_of(bin, LIST_PENDING));
    }
}

static struct page *take_orphan(struct bin *orphans, bool must_be_ready)
{
    if (!first_of(orphans, LIST_PARTIAL) && !first_of(orphans, LIST_PENDING))
        return NULL;
    bsi_lock(&bsi_orphanage.lock);
    struct page *slab = first_partial(orphans, must_be_ready);
    if (slab)
        bsi_slab_detach(slab);
    bsi_unlock(&bsi_orphanage.lock);
    return slab;
}

static void make_current(struct bin *bin, struct page *slab)
{
    struct page *old = first_of(bin, LIST_CURRENT);
    if (old)
        bsi_slab_file(old);
    if (RELAXED_LOAD(slab->owner))
        bsi_slab_move(slab, LIST_CURRENT);
    else
        bsi_slab_attach(bin, slab, LIST_CURRENT);
}

static bool has_room(const struct page *slab)
{
    int32_t used = RELAXED_LOAD(slab->used);
    return slab->built ? used < (int32_t)slab->class->slots : used <= slab->class->reopen_at;
}

/*
 * Makes current a slab that has room, preferring one with slots ready to use: the current one,
 * one of the bin's own, an orphan, a new one. Returns it, or NULL.
 */
static struct page *choose_slab(struct bin *bin)
{
    struct page *current = first_of(bin, LIST_CURRENT);
    struct page *slab = NULL;
    bsi_lock(&bin->thread->lock);
    if (current)
        bsi_slab_collect(current);
    bool could_stay = current && has_room(current);
    if (could_stay && bsi_slab_ready_count(current) > 0)
        slab = current;
    else if ((slab = first_partial(bin, could_stay)))
        make_current(bin, slab);
    bsi_unlock(&bin->thread->lock);
    if (slab)
        return slab;

    if (!(slab = take_orphan(&bin->class->orphans, could_stay))) {
        if (could_stay)
            return current;
        tidy_now_and_then(bin->thread);
        if (!(slab = bsi_slab_make(bin->class)))
            return NULL;
    }
    bsi_lock(&bin->thread->lock);
    make_current(bin, slab);
    bsi_unlock(&bin->thread->lock);
    return slab;
}

/*
 * Hands out a slot that was never constructed. It is live while the constructor runs, so that
 * may use the heap, and this very cache, as it likes.
 */
static void *construct(struct bin *bin, struct page *slab)
{
    const struct bs_cache *class = bin->class;
    size_t word = 0;
    while (RELAXED_LOAD(slab->live[word]) == UINT64_MAX)
        word++;
    uint64_t slot = word * 64 + lowest_bit(~RELAXED_LOAD(slab->live[word]));
    void *object = slab->start + slot * class->stride;
    mark_live(slot_entry(object, slab, slot));
    RELAXED_STORE(slab->used, RELAXED_LOAD(slab->used) + 1);
    if (!class->construct || class->construct(object_for_callback(slab, slot), class->context)) {
        slab->built[word] |= bit(slot);
        return object;
    }
    unmark_live(slot_entry(object, slab, slot));
    return_slot(bin, slab);
    return NULL;
}

void *bsi_bin_refill(struct bin *bin)
{
    bin->overflows = 0;
    bin->refilled = true;
    struct page *slab = first_of(bin, LIST_CURRENT);
    if (slab && sweep(bin, slab))
        return bin_pop(bin);
    for (struct page *tried = slab; (slab = choose_slab(bin)); tried = slab) {
        bin->cursor = 0;
        if (sweep(bin, slab))
            return bin_pop(bin);
        if (slab == tried) /* no slab has a slot ready */
            return construct(bin, slab);
    }
    return NULL;
}
