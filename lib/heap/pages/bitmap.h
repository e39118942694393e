/* Runs of bits in a plain bitmap. Ranges are [from, to). */
#ifndef BSI_BITMAP_H
#define BSI_BITMAP_H

#include <stddef.h>

#include "core/bits.h"

/* The first bit that equals `value`, or `to`. */
static inline size_t bitmap_next(const uint64_t *words, size_t from, size_t to, bool value)
{
    for (; from < to; from = align_down(from, 64) + 64) {
        uint64_t word = (value ? words[from / 64] : ~words[from / 64]) >> from % 64;
        if (word)
            return min_u64(from + lowest_bit(word), to);
    }
    return to;
}

/* One past the last bit below `to` that equals `value`, or 0. */
static inline size_t bitmap_last_end(const uint64_t *words, size_t to, bool value)
{
    for (; to > 0; to = align_down(to - 1, 64)) {
        size_t index = (to - 1) / 64;
        uint64_t word = (value ? words[index] : ~words[index]) & bits_below(to - index * 64);
        if (word)
            return index * 64 + highest_bit(word) + 1;
    }
    return 0;
}

/* Returns how many bits changed. */
static inline size_t bitmap_assign(uint64_t *words, size_t from, size_t to, bool value)
{
    size_t changed = 0;
    for (; from < to; from = align_down(from, 64) + 64) {
        uint64_t *word = &words[from / 64];
        uint64_t flips = (value ? ~*word : *word) & bits_below(to - from) << from % 64;
        *word ^= flips;
        changed += count_bits(flips);
    }
    return changed;
}

#endif
