#include "heap/slabs/slab.h"

#include "heap/slabs/shard.h"

_Static_assert(sizeof(struct slab) <= DESCRIPTOR_BYTES, "a slab is described in its descriptor");
_Static_assert(PAGE_BYTES / GRANULE <= SHEET_BYTES, "the smallest slots have a state each");

enum {
    ENOUGH_FULL_SLABS = 4
};

/* Most programs have a block or two of most larger sizes, so a shard's first slabs are short. */
static size_t length_for(const struct slab_class *class, size_t full_slabs)
{
    if (is_cache(class) || full_slabs >= ENOUGH_FULL_SLABS)
        return class->pages;
    size_t bytes = max_u64(class->stride, bsi_class_round_size(class) << full_slabs);
    return min_u64(class->pages, pages_for(bytes));
}

/* Each shard may never fill its last slab of a size, so more shards must have filled more. */
static bool will_be_filled(const struct slab_class *class, size_t full_slabs)
{
    return class->stride <= DENSE_STRIDE && class->pages == 1 &&
           full_slabs >= min_u64(RELAXED_LOAD(bsi_shard_count), ENOUGH_FULL_SLABS);
}

/*
 * What the slots leave over goes partly before them, so that slabs start in different cache sets.
 * Any alignment that the stride has is kept. Not all goes before, for slot_at's sake.
 */
static size_t colour_of(const struct slab *slab)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    size_t spare = spare_bytes(slab);
    unsigned unit_bits = lowest_bit(slab->stride % CACHE_LINE ? CACHE_LINE : slab->stride);
    uint64_t colours = align_up(min_u64(spare, SMALLEST_SYSTEM_PAGE), bit(unit_bits)) >> unit_bits;
    uint32_t fraction = (uint32_t)((uintptr_t)slab->page.start >> PAGE_SHIFT) * golden_ratio;
    return (size_t)(fraction * colours >> 32) << unit_bits;
}

static struct slab *page_of_slab(struct slab *slab, size_t index)
{
    return (struct slab *)page_plus(&slab->page, (ptrdiff_t)index);
}

/* The kind goes last, and is released: whoever acquires it may read the rest with no lock. */
static void describe_pages(struct slab *slab, struct slab_class *class, _Atomic uint8_t *states)
{
    size_t bin_offset = offsetof(struct thread, bins) + class->id * sizeof(struct bin);
    for (size_t index = 0, pages = RELAXED_LOAD(slab->page.pages); index < pages; index++) {
        struct slab *page = page_of_slab(slab, index);
        page->page.start = slab->page.start;
        page->states = states;
        page->stride = class->stride;
        page->bin_offset = (uint16_t)bin_offset;
        page->past_head = (uint16_t)index;
        page->class = class;
        page->reciprocal = is_cache(class) ? 0 : class->reciprocal;
        RELEASE_STORE(page->page.kind, PAGE_LENT);
    }
}

struct slab *bsi_slab_make(struct slab_class *class, unsigned shard, size_t full_slabs)
{
    size_t pages = length_for(class, full_slabs);
    struct taken_run taken =
        bsi_run_take(&(struct run_wish){pages, 1, will_be_filled(class, full_slabs), shard});
    struct slab *slab = (struct slab *)taken.run;
    if (!slab)
        return NULL;
    BSI_ASSERT(slab->page.home == shard && RELAXED_LOAD(slab->page.kind) == PAGE_NONE);
    slab->stride = class->stride;
    slab->slots =
        pages == class->pages ? class->slots : (uint16_t)(slab_bytes(slab) / class->stride);
    slab->page.start += colour_of(slab);
    slab->in_use = slab->cursor = slab->refile_at = 0;
    slab->built = has_callbacks(class) ? 0 : slab->slots;
    slab->zero_from = taken.dirty ? slab->slots : 0;
    slab->has_dirty_tail = taken.dirty && spare_bytes(slab) >= SMALLEST_SYSTEM_PAGE;
    slab->is_thin = false;
    slab->purged_bytes = 0;
    describe_pages(slab, class,
                   state_count(slab) <= STATE_GROUP
                       ? slab->inline_states
                       : bsi_sheet_claim(taken.run, state_count(slab)));
    BSI_ASSERT(slab->slots > 0 && bsi_slab_count_states(slab, SLOT_BUILT) == 0);
    return slab;
}

size_t bsi_slabs_destroy(struct slab *chain)
{
    size_t bytes = 0;
    for (struct slab *slab; (slab = chain);) {
        BSI_ASSERT(bsi_slab_count_states(slab, SLOT_BUILT) == 0 && !slab->is_thin);
        chain = slab->next;
        for (size_t index = 0, pages = RELAXED_LOAD(slab->page.pages); index < pages; index++) {
            page_of_slab(slab, index)->reciprocal = 0;
            RELAXED_STORE(page_of_slab(slab, index)->page.kind, PAGE_NONE);
        }
        if (slab->states != slab->inline_states)
            bsi_sheet_release(&slab->page, slab->states, state_count(slab));
        bytes += slab_bytes(slab);
        slab->page.start = slab_start(slab);
        bsi_run_give(&slab->page);
    }
    return bytes;
}

size_t bsi_slab_count_states(const struct slab *slab, uint8_t least)
{
    size_t count = 0;
    for (size_t slot = 0; slot < state_count(slab); slot++)
        count += RELAXED_LOAD(slab->states[slot]) >= least;
    return count;
}
