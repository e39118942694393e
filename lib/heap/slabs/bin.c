#include "heap/slabs/bin.h"

#include <string.h>

enum {
    OVERFLOWS_TO_CLOSE = 3
};

/* Returns all but the newest `kept` entries of the stack to their slabs, a page's at a time. */
static void drain(struct bin *bin, size_t kept)
{
    struct free_slot *end = bin->top - kept;
    for (struct free_slot *from = bin->bottom, *to = from; from < end; from = to) {
        while (++to < end && ((uintptr_t)to->block ^ (uintptr_t)from->block) < PAGE_BYTES)
            continue;
        return_slots(bin->class, slab_of(from->block), (uint32_t)(to - from));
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
    return_slots(bin->class, slab, 1);
}

void bsi_bin_overflow(struct page *page)
{
    struct bin *bin = page->bin;
    if (bin->top == bin->bottom)
        return_slots(bin->class, head_of(page), 1);
    else
        make_room(bin, head_of(page));
}

void bsi_bin_flush(struct bin *bin)
{
    drain(bin, 0);
    bin->limit = bin->top;
    bin->slabs_made = 0;
    if (first_of(bin, LIST_CURRENT))
        bsi_slab_make_current(bin, NULL);
}
