/* Where the slots come from when a bin's stack is empty. */
#include "heap/slabs/bin.h"

enum {
    PAGES_PER_TIDY = 32,
    SLABS_TO_TRUST = 3,
    DENSE_STRIDE = 4096
};

/* A thread that keeps taking new slabs gives up what it holds for sizes that it has left. */
static void tidy_now_and_then(struct thread *thread, unsigned new_pages)
{
    thread->untidy_pages += new_pages;
    if (thread->untidy_pages < PAGES_PER_TIDY)
        return;
    thread->untidy_pages = 0;
    for (size_t id = 0; id < SIZE_CLASSES; id++) {
        struct bin *bin = thread->bins[id];
        if (!bin)
            continue;
        if (bin->top == bin->idle_top)
            bsi_bin_flush(bin);
        bin->idle_top = bin->top;
    }
}

/* Stacks the `free` ones of 64 slots below `entry`, and returns the last. */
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

static struct page *take_orphan(struct bin *orphans, bool must_be_ready)
{
    if (!first_of(orphans, LIST_PARTIAL))
        return NULL;
    bsi_lock(&bsi_orphanage.lock);
    struct page *slab = bsi_slab_first_partial(orphans, must_be_ready);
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

    struct page *slab = bsi_slab_reopen(bin, could_stay);
    if (slab)
        return slab;
    if (!(slab = take_orphan(&bin->class->orphans, could_stay))) {
        if (could_stay)
            return current;
        tidy_now_and_then(bin->thread, bin->class->pages);
        if (!(slab = bsi_slab_make(bin->class, will_fill_next_slab(bin))))
            return NULL;
        bin->slabs_made++;
    }
    bsi_slab_make_current(bin, slab);
    return slab;
}

/* A slot that is neither built nor under construction. A slab with room may have none. */
static bool find_unbuilt(const struct page *slab, uint64_t *slot)
{
    uint32_t slots = slab->class->slots;
    for (size_t word = 0; word < slots_words(slots); word++) {
        uint64_t unbuilt = slots_free_in(slab->built[word], word, slots);
        if (unbuilt && (unbuilt &= ~live_bits(slab, word))) {
            *slot = word * 64 + lowest_bit(unbuilt);
            return true;
        }
    }
    return false;
}

/*
 * Hands out a slot that was never constructed. It is live while the constructor runs, so that
 * may use the heap, and this very cache, as it likes.
 */
static void *construct(struct page *slab, uint64_t slot)
{
    const struct bs_cache *class = slab->class;
    RELAXED_STORE(slab->marks[slot], 1);
    RELAXED_STORE(slab->taken, RELAXED_LOAD(slab->taken) + 1);
    if (!class->construct || class->construct(object_for_callback(slab, slot), class->context)) {
        slab->built[slot / 64] |= bit(slot);
        RELAXED_STORE(slab->built_count, RELAXED_LOAD(slab->built_count) + 1);
        return slab->start + slot * class->stride;
    }
    RELAXED_STORE(slab->marks[slot], 0);
    return_slots(class, slab, 1);
    return NULL;
}

bool bsi_bin_refill(struct bin *bin, void **block)
{
    bin->overflows = 0;
    bin->idle_top = NULL;
    struct page *slab = first_of(bin, LIST_CURRENT);
    while (!slab || !sweep(bin, slab)) {
        struct page *tried = slab;
        if (!(slab = choose_slab(bin)))
            return false;
        uint64_t slot;
        bool none_is_ready = slab == tried && !bsi_slab_is_ready(slab);
        if (none_is_ready && find_unbuilt(slab, &slot)) {
            *block = construct(slab, slot);
            return true;
        }
        bin->cursor = 0;
    }
    *block = bin_pop(bin);
    return true;
}
