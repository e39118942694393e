/*
 * Only the holder of the shard's lock makes a slot free, or takes one that is. Other threads move
 * its neighbours between stacked and live meanwhile, which changes nothing that is looked for here.
 * So states may be read many at once, and in any order.
 */
#include "heap/slabs/sweep.h"

#include <string.h>

#include "heap/slabs/shard.h"

#if defined(__SSE2__) && !defined(BSI_SANITIZED)
#include <emmintrin.h>

/* A bit for each of the STATE_GROUP states from here that is `wanted`. */
BSI_INLINE uint64_t match_group(const _Atomic uint8_t *states, uint8_t wanted)
{
    __m128i group = _mm_loadu_si128((const __m128i *)states);
    return (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(group, _mm_set1_epi8((char)wanted)));
}
#else
typedef uint64_t __attribute__((may_alias)) eight_states;

#define EACH_BYTE(value) ((uint64_t)0x0101010101010101U * (value))

/* The multiplication gathers the top bits of the eight bytes into the highest. */
BSI_INLINE uint64_t match_eight(const _Atomic uint8_t *states, uint8_t wanted)
{
    uint64_t word = __atomic_load_n((const eight_states *)states, __ATOMIC_RELAXED);
    if (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)
        word = __builtin_bswap64(word);
    word ^= EACH_BYTE(wanted);
    uint64_t zeros = ~(((word & EACH_BYTE(0x7f)) + EACH_BYTE(0x7f)) | word) & EACH_BYTE(0x80);
    return zeros * 0x0002040810204081U >> 56;
}

BSI_INLINE uint64_t match_group(const _Atomic uint8_t *states, uint8_t wanted)
{
    return match_eight(states, wanted) | match_eight(states + 8, wanted) << 8;
}
#endif

/* A bit for each slot of the word that starts at `first`, if its state is `wanted`. */
BSI_INLINE uint64_t match_word(const struct slab *slab, size_t first, uint8_t wanted)
{
    const _Atomic uint8_t *states = slab->states + first;
    uint64_t matches = match_group(states, wanted);
    if (slab->states != slab->inline_states) {
#pragma GCC unroll 4
        for (unsigned at = STATE_GROUP; at < WORD_SLOTS; at += STATE_GROUP)
            matches |= match_group(states + at, wanted) << at;
    }
    return matches & bits_below(slab->slots - first);
}

/* A free_slot, as a vector that one instruction steps to the next. */
typedef uintptr_t __attribute__((vector_size(sizeof(struct free_slot)), may_alias, aligned(8)))
both_fields;

/* In these two, `first` is the slot of the lowest bit, and entries go downwards from `entry`. */

BSI_INLINE void stack_row(struct free_slot first, size_t stride, size_t count,
                          struct free_slot *entry)
{
    const both_fields step = {stride, 1};
    const struct free_slot *const last = entry - count;
    both_fields even = {(uintptr_t)first.block, (uintptr_t)first.state};
    both_fields odd = even + step; /* two chains of additions, which need not wait for each other */
    if (count % 2) {
        *(both_fields *)--entry = even;
        even = odd;
        odd += step;
    }
#pragma GCC unroll 4
    for (; entry > last; even += 2 * step, odd += 2 * step) {
        *(both_fields *)--entry = even;
        *(both_fields *)--entry = odd;
    }
    memset((void *)first.state, SLOT_STACKED, count);
}

BSI_INLINE struct free_slot *stack_each(struct free_slot first, size_t stride, uint64_t matches,
                                        struct free_slot *entry, const struct free_slot *last)
{
    for (; matches && entry > last; matches &= matches - 1) {
        size_t at = lowest_bit(matches);
        RELAXED_STORE(first.state[at], SLOT_STACKED);
        *--entry = (struct free_slot){(char *)first.block + at * stride, first.state + at};
    }
    return entry;
}

/* Whether the bits are one row, from the lowest, and long enough to be worth taking as one. */
static bool is_long_row(uint64_t matches)
{
    return matches >= bits_below(STATE_GROUP) && (matches & (matches + 1)) == 0;
}

size_t bsi_sweep(struct slab *slab, uint8_t wanted, struct free_slot *end, size_t most)
{
    BSI_ASSERT(most > 0 && wanted < SLOT_STACKED && slab->cursor % WORD_SLOTS == 0);
    BSI_ASSERT(is_locked(slab->page.home) && slab->list != LIST_AWAY);
    const size_t stride = slab->stride;
    const struct free_slot *const last = end - most;
    struct free_slot *entry = end;
    size_t word = slab->cursor;
    for (; word < slab->slots; word += WORD_SLOTS) {
        uint64_t matches = match_word(slab, word, wanted);
        if (!matches)
            continue;
        size_t slot = word + lowest_bit(matches);
        struct free_slot first = {slab->page.start + slot * stride, slab->states + slot};
        matches >>= slot - word;
        if (is_long_row(matches)) {
            size_t count = min_u64(highest_bit(matches) + 1, (size_t)(entry - last));
            stack_row(first, stride, count, entry);
            entry -= count;
        } else {
            entry = stack_each(first, stride, matches, entry, last);
        }
        if (entry == last)
            break;
    }
    slab->cursor = (uint16_t)(word < slab->slots ? word : 0);
    slab->in_use = (uint16_t)(slab->in_use + (end - entry));
    BSI_ASSERT(slab->in_use <= slab->slots);
    return (size_t)(end - entry);
}

void bsi_sweep_for_free(const struct slab *slab, uint64_t words[MOST_SLOT_WORDS])
{
    BSI_ASSERT(is_locked(slab->page.home));
    for (size_t first = 0; first < slab->slots; first += WORD_SLOTS)
        words[first / WORD_SLOTS] = match_word(slab, first, SLOT_FREE);
}
