#include "heap/slabs/slab.h"

#include "heap/slabs/shard.h"

_Static_assert(sizeof(struct slab) <= DESCRIPTOR_BYTES, "a slab is described in its descriptor");
_Static_assert(PAGE_BYTES / GRANULE <= MOST_MARKS, "the smallest slots have a state each");

enum {
    ENOUGH_FULL_SLABS = 4
};

/* Most programs have a block or two of most larger sizes, so a shard's first slabs are short. */
static size_t length_for(const struct slab_class *class, size_t full_slabs)
{
    return is_cache(class) || full_slabs >= ENOUGH_FULL_SLABS
               ? class->pages
               : min_u64(class->pages, pages_for((size_t) class->stride << full_slabs));
}

/* Each shard may never fill its last slab of a size, so more shards must have filled more. */
static bool will_be_filled(const struct slab_class *class, size_t full_slabs)
{
    return class->stride <= DENSE_STRIDE && class->pages == 1 &&
           full_slabs >= min_u64(RELAXED_LOAD(bsi_shard_count), ENOUGH_FULL_SLABS);
}

/*
 * What the slots leave over goes partly before them, so that slabs start in different cache sets.
 * Any alignment that the stride has is kept.
 */
static size_t colour_of(const struct slab *slab)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    size_t spare = slab_bytes(slab) - (size_t)slab->slots * slab->stride;
    unsigned unit_bits = lowest_bit(slab->stride % CACHE_LINE ? CACHE_LINE : slab->stride);
    uint64_t colours = (min_u64(spare, SMALLEST_SYSTEM_PAGE - 1) >> unit_bits) + 1;
    uint32_t fraction = (uint32_t)((uintptr_t)slab->page.start >> PAGE_SHIFT) * golden_ratio;
    return (size_t)(fraction * colours >> 32) << unit_bits;
}

static struct slab *page_of_slab(struct slab *slab, size_t index)
{
    return (struct slab *)page_plus(&slab->page, (ptrdiff_t)index);
}

struct slab *bsi_slab_make(struct slab_class *class, unsigned shard, size_t full_slabs)
{
    size_t pages = length_for(class, full_slabs);
    struct taken_run taken =
        bsi_run_take(&(struct run_wish){pages, 1, will_be_filled(class, full_slabs), shard});
    struct slab *slab = (struct slab *)taken.run;
    if (!slab)
        return NULL;
    slab->stride = class->stride;
    slab->slots =
        pages == class->pages ? class->slots : (uint16_t)(slab_bytes(slab) / class->stride);
    slab->page.start += colour_of(slab);
    slab->in_use = slab->cursor = slab->refile_at = 0;
    slab->built = has_callbacks(class) ? 0 : slab->slots;
    slab->zero_from = taken.dirty ? slab->slots : 0;
    slab->is_thin = false;
    slab->purged_bytes = 0;
    _Atomic uint8_t *states = state_count(slab) <= INLINE_STATES
                                  ? slab->inline_states
                                  : bsi_marks_claim(taken.run, state_count(slab));
    size_t bin_offset = offsetof(struct thread, bins) + class->id * sizeof(struct bin);
    for (size_t index = 0; index < pages; index++) {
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
    return slab;
}

size_t bsi_slabs_destroy(struct slab *chain)
{
    size_t bytes = 0;
    for (struct slab *slab; (slab = chain);) {
        chain = slab->next;
        for (size_t index = 0, pages = RELAXED_LOAD(slab->page.pages); index < pages; index++) {
            page_of_slab(slab, index)->reciprocal = 0;
            RELAXED_STORE(page_of_slab(slab, index)->page.kind, PAGE_NONE);
        }
        if (slab->states != slab->inline_states)
            bsi_marks_release(&slab->page, slab->states, state_count(slab));
        bytes += slab_bytes(slab);
        slab->page.start = slab_start(slab);
        bsi_run_give(&slab->page);
    }
    return bytes;
}

/* States are read eight at a time. Only the lock's holder changes one that is free. */
typedef uint64_t __attribute__((may_alias)) eight_states;

#define EACH_BYTE(value) ((uint64_t)0x0101010101010101U * (value))

/* The top bit of each byte that is zero, with the first byte lowest. */
BSI_INLINE uint64_t zero_bytes(uint64_t word)
{
    if (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)
        word = __builtin_bswap64(word);
    return ~(((word & EACH_BYTE(0x7f)) + EACH_BYTE(0x7f)) | word) & EACH_BYTE(0x80);
}

/* A free_slot, as a vector that one instruction steps to the next. */
typedef uintptr_t __attribute__((vector_size(sizeof(struct free_slot)), may_alias, aligned(8)))
both_fields;

BSI_INLINE struct free_slot *stack_eight(struct free_slot *entry, both_fields slot, size_t stride)
{
#pragma GCC unroll 8
    for (int count = 0; count < 8; count++, slot += (both_fields){stride, 1})
        *(both_fields *)--entry = slot;
    return entry;
}

size_t bsi_slab_sweep(struct slab *slab, uint8_t wanted, struct free_slot *end, size_t most)
{
    const size_t slots = slab->slots;
    const size_t stride = slab->stride;
    char *const start = slab->page.start;
    _Atomic uint8_t *const states = slab->states;
    const struct free_slot *const last = end - most;
    struct free_slot *entry = end;
    size_t first = align_down(slab->cursor, 8);
    for (; first < slots; first += 8) {
        eight_states *word = (eight_states *)(states + first);
        uint64_t differences = __atomic_load_n(word, __ATOMIC_RELAXED) ^ EACH_BYTE(wanted);
        if (differences == 0 && entry - last > 8 && first + 8 <= slots) {
            __atomic_store_n(word, EACH_BYTE(SLOT_STACKED), __ATOMIC_RELAXED);
            entry = stack_eight(
                entry, (both_fields){(uintptr_t)(start + first * stride), (uintptr_t)word}, stride);
            continue;
        }
        for (uint64_t found = zero_bytes(differences); found && entry > last; found &= found - 1) {
            size_t slot = first + lowest_bit(found) / 8;
            if (slot >= slots)
                break;
            RELAXED_STORE(states[slot], SLOT_STACKED);
            *--entry = (struct free_slot){start + slot * stride, states + slot};
        }
        if (entry == last)
            break;
    }
    slab->cursor = (uint16_t)(first < slots ? first : 0);
    slab->in_use = (uint16_t)(slab->in_use + (end - entry));
    return (size_t)(end - entry);
}

size_t bsi_slab_count_states(const struct slab *slab, uint8_t least)
{
    size_t count = 0;
    for (size_t slot = 0; slot < state_count(slab); slot++)
        count += RELAXED_LOAD(slab->states[slot]) >= least;
    return count;
}
