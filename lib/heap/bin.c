#include "heap/bin.h"

#include <string.h>

enum {
    OVERFLOWS_TO_CLOSE = 3,

    SLABS_PER_TIDY = 32,
    SLABS_TO_TRUST = 3,
    DENSE_STRIDE = 4096
};

/* The store is our last access without the lock: after it, a remote free may reap the slab. */
BSI_INLINE void return_slots(const struct bin *bin, struct page *slab, uint32_t count)
{
    uint32_t taken = RELAXED_LOAD(slab->taken) - count;
    int32_t in_use = (int32_t)(taken - RELAXED_LOAD(slab->freed_remotely));
    int32_t watermark = RELAXED_LOAD(slab->watermark);
    RELEASE_STORE(slab->taken, taken);
    if (BSI_UNLIKELY(in_use <= watermark))
        bsi_slab_settle(slab, bin->class);
}

/* Returns all but the newest `kept` entries of the stack to their slabs, a page's at a time. */
static void drain(struct bin *bin, size_t kept)
{
    struct free_slot *end = bin->top - kept;
    for (struct free_slot *from = bin->bottom, *to = from; from < end; from = to) {
        while (++to < end && ((uintptr_t)to->block ^ (uintptr_t)from->block) < PAGE_BYTES)
            continue;
        return_slots(bin, slab_of(from->block), (uint32_t)(to - from));
    }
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
        drain(bin, bin->class->depth);
    else
        bsi_bin_flush(bin);
    return_slots(bin, slab, 1);
}

void bsi_bin_overflow(struct page *page)
{
    struct bin *bin = page->bin;
    if (bin->top == bin->bottom)
        return_slots(bin, head_of(page), 1);
    else
        make_room(bin, head_of(page));
}

/* Files the current slab, and makes `slab` current, if there is one. Releases the bin's lock. */
static void replace_current_and_unlock(struct bin *bin, struct page *slab)
{
    struct page *old = first_of(bin, LIST_CURRENT);
    bool old_stays = !old || bsi_slab_file(old);
    if (slab && RELAXED_LOAD(slab->owner))
        bsi_slab_move(slab, LIST_CURRENT);
    else if (slab)
        bsi_slab_attach(bin, slab, LIST_CURRENT);
    bsi_unlock(&bin->thread->lock);
    if (!old_stays)
        bsi_slab_release(old);
}

void bsi_bin_flush(struct bin *bin)
{
    drain(bin, 0);
    bin->limit = bin->top;
    bin->slabs_made = 0;
    if (first_of(bin, LIST_CURRENT)) {
        bsi_lock(&bin->thread->lock);
        replace_current_and_unlock(bin, NULL);
    }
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

/* Stacks the `free` ones of the 64 slots from `first`, going down from `entry`, and returns the
 * end. */
BSI_INLINE struct free_slot *stack_slots(struct free_slot *entry, struct free_slot first,
                                         size_t stride, uint64_t free)
{
    if (free == UINT64_MAX) {
#pragma GCC unroll 8
        for (size_t slot = 0; slot < 64; slot++)
            *--entry = (struct free_slot){(char *)first.block + slot * stride, first.mark + slot};
        return entry;
    }
    for (; free; free &= free - 1) {
        size_t slot = lowest_bit(free);
        *--entry = (struct free_slot){(char *)first.block + slot * stride, first.mark + slot};
    }
    return entry;
}

/*
 * Fills the empty stack from the slab's marks, 64 at a time, so that slots come off it in address
 * order. The stack being empty is what makes a clear mark mean "free in the slab".
 */
static bool sweep(struct bin *bin, struct page *slab)
{
    const struct bs_cache *class = bin->class;
    struct free_slot *const top = bin->stack + most_swept(class);
    struct free_slot *entry = top;
    size_t word = bin->cursor;
    for (; word * 64 < class->slots && top - entry < ENOUGH_SWEPT; word++) {
        uint64_t free = slots_free_in(live_bits(slab, word), word, class->slots);
        struct free_slot first = {slab->start + word * 64 * class->stride, &slab->marks[word * 64]};
        entry =
            stack_slots(entry, first, class->stride, slab->built ? free & slab->built[word] : free);
    }
    bin->cursor = (uint32_t)word;
    bin->bottom = entry;
    bin->top = top;
    bin->limit = top + class->depth;
    RELAXED_STORE(slab->taken, RELAXED_LOAD(slab->taken) + (uint32_t)(top - entry));
    return entry < top;
}

/* Needs the lock. */
static struct page *first_partial(const struct bin *bin, bool must_be_ready)
{
    struct page *slab = first_of(bin, LIST_PARTIAL);
    return slab && (!must_be_ready || bsi_slab_is_ready(slab)) ? slab : NULL;
}

static struct page *take_orphan(struct bin *orphans, bool must_be_ready)
{
    if (!first_of(orphans, LIST_PARTIAL))
        return NULL;
    bsi_lock(&bsi_orphanage.lock);
    struct page *slab = first_partial(orphans, must_be_ready);
    if (slab)
        bsi_slab_detach(slab);
    bsi_unlock(&bsi_orphanage.lock);
    return slab;
}

static bool has_room(const struct page *slab)
{
    return slots_in_use(slab) <=
           (slab->built ? (int32_t)slab->class->slots - 1 : slab->class->reopen_at);
}

/* A bin of small slots that has just filled several slabs will touch all of the next one too. */
static bool will_fill_next_slab(const struct bin *bin)
{
    return bin->class->stride <= DENSE_STRIDE && bin->slabs_made >= SLABS_TO_TRUST;
}

/*
 * Makes current a slab that has room, preferring one with slots ready to use: the current one,
 * one of the bin's own, an orphan, a new one. Returns it, or NULL.
 */
static struct page *choose_slab(struct bin *bin)
{
    struct page *current = first_of(bin, LIST_CURRENT);
    bool could_stay = current && has_room(current);
    if (could_stay && bsi_slab_is_ready(current))
        return current;

    struct page *slab;
    if (first_of(bin, LIST_PARTIAL)) {
        bsi_lock(&bin->thread->lock);
        if ((slab = first_partial(bin, could_stay))) {
            replace_current_and_unlock(bin, slab);
            return slab;
        }
        bsi_unlock(&bin->thread->lock);
    }
    if (!(slab = take_orphan(&bin->class->orphans, could_stay))) {
        if (could_stay)
            return current;
        tidy_now_and_then(bin->thread);
        if (!(slab = bsi_slab_make(bin->class, will_fill_next_slab(bin))))
            return NULL;
        bin->slabs_made++;
    }
    bsi_lock(&bin->thread->lock);
    replace_current_and_unlock(bin, slab);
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
    uint64_t unbuilt;
    while (!(unbuilt = ~(live_bits(slab, word) | slab->built[word])))
        word++;
    uint64_t slot = word * 64 + lowest_bit(unbuilt);
    RELAXED_STORE(slab->marks[slot], 1);
    RELAXED_STORE(slab->taken, RELAXED_LOAD(slab->taken) + 1);
    if (!class->construct || class->construct(object_for_callback(slab, slot), class->context)) {
        slab->built[word] |= bit(slot);
        RELAXED_STORE(slab->built_count, RELAXED_LOAD(slab->built_count) + 1);
        return slab->start + slot * class->stride;
    }
    RELAXED_STORE(slab->marks[slot], 0);
    return_slots(bin, slab, 1);
    return NULL;
}

bool bsi_bin_refill(struct bin *bin, void **block)
{
    bin->overflows = 0;
    bin->refilled = true;
    struct page *slab = first_of(bin, LIST_CURRENT);
    while (!slab || !sweep(bin, slab)) {
        struct page *tried = slab;
        if (!(slab = choose_slab(bin)))
            return false;
        if (slab == tried && !bsi_slab_is_ready(slab)) { /* so no other is, either */
            *block = construct(bin, slab);
            return true;
        }
        bin->cursor = 0;
    }
    *block = bin_pop(bin);
    return true;
}
