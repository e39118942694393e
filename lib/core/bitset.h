/*
 * An ordered set of integers, as a bitmap with summary levels above it.
 *
 * Level 0 has a bit per member. A bit of level n + 1 is set when that word of level n is not
 * zero, and the top level is one word. All zeros is the empty set.
 *
 * Updates go through every level and never stop early: whether a word became empty is a coin
 * toss, and a mispredicted branch costs more than the remaining levels do.
 */
#ifndef BSI_BITSET_H
#define BSI_BITSET_H

#include "core/bits.h"

#define BITSET_NONE UINT64_MAX

/* A view of a set whose level n starts at words[starts[n]]. */
struct bitset {
    uint64_t *words;
    const uint64_t *starts;
    unsigned levels;
};

/* The words that `level` needs, for members 0 to `last`. */
static inline uint64_t bitset_level_words(uint64_t last, unsigned level)
{
    return (last >> 6 * level >> 6) + 1;
}

static inline unsigned bitset_levels(uint64_t last)
{
    return highest_bit(last | 1) / 6 + 1;
}

BSI_INLINE uint64_t *bitset_word(struct bitset set, unsigned level, uint64_t index)
{
    return &set.words[set.starts[level] + index / 64];
}

BSI_INLINE bool bitset_has(struct bitset set, uint64_t member)
{
    return *bitset_word(set, 0, member) >> (member % 64) & 1;
}

BSI_INLINE void bitset_add(struct bitset set, uint64_t member)
{
    for (unsigned level = 0; level < set.levels; level++, member /= 64)
        *bitset_word(set, level, member) |= bit(member);
}

/* Returns whether the set is now empty. */
BSI_INLINE bool bitset_remove(struct bitset set, uint64_t member)
{
    uint64_t emptied = 1;
    for (unsigned level = 0; level < set.levels; level++, member /= 64) {
        uint64_t *word = bitset_word(set, level, member);
        *word ^= emptied << (member % 64);
        emptied = *word == 0;
    }
    return emptied;
}

/* The lowest member under word `index` of `level`, which is not zero. */
BSI_INLINE uint64_t bitset_descend(struct bitset set, unsigned level, uint64_t index)
{
    do
        index = index * 64 + lowest_bit(set.words[set.starts[level] + index]);
    while (level-- > 0);
    return index;
}

/* The set is not empty. */
BSI_INLINE uint64_t bitset_lowest(struct bitset set)
{
    return bitset_descend(set, set.levels - 1, 0);
}

/* The lowest member above `member`, or BITSET_NONE. */
static inline uint64_t bitset_after(struct bitset set, uint64_t member)
{
    for (unsigned level = 0; level < set.levels; level++, member /= 64) {
        uint64_t above = *bitset_word(set, level, member) & ~bits_below(member % 64 + 1);
        if (above) {
            member = align_down(member, 64) + lowest_bit(above);
            return level ? bitset_descend(set, level - 1, member) : member;
        }
    }
    return BITSET_NONE;
}

#endif
