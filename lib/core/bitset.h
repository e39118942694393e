/*
 * An ordered set of integers, as a bitmap with summary levels above it.
 *
 * Level 0 has a bit per member. A bit of level n + 1 is set when that word of level n is not
 * zero, and the top level is one word. All zeros is the empty set.
 *
 * An update goes through levels 0 and 1 with no branch on what it finds: whether a word of level 0
 * became empty is a coin toss. One of level 1 seldom does, and only then does the update go on.
 */
#ifndef BSI_BITSET_H
#define BSI_BITSET_H

#include "core/bits.h"

#define BITSET_NONE SIZE_MAX

enum direction {
    UPWARD = 0,
    DOWNWARD = 1
};

/* A view of a set whose level n starts at words[starts[n]]. */
struct bitset {
    uint64_t *words;
    const uint64_t *starts;
    unsigned levels;
};

/* The words that `level` needs, for members 0 to `last`. */
static inline size_t bitset_level_words(size_t last, unsigned level)
{
    return (last >> 6 * level >> 6) + 1;
}

static inline unsigned bitset_levels(size_t last)
{
    return highest_bit(last | 1) / 6 + 1;
}

BSI_INLINE uint64_t *bitset_word(struct bitset set, unsigned level, size_t index)
{
    return &set.words[set.starts[level] + index / 64];
}

BSI_STEP bool bitset_has(struct bitset set, size_t member)
{
    return shift_right(*bitset_word(set, 0, member), member) & 1;
}

/*
 * Flips the bit of `index` in `level`, and all that follows from it in the levels above. Returns
 * whether the level has no other.
 */
BSI_INLINE bool bitset_flip_from(struct bitset set, unsigned level, size_t index)
{
    for (; level < set.levels; level++, index /= 64)
        if ((*bitset_word(set, level, index) ^= bit(index)) & ~bit(index))
            return false;
    return true;
}

BSI_INLINE bool bitset_has_short_cut(struct bitset set)
{
    return BSI_FOR_SPEED && BSI_LIKELY(set.levels > 1);
}

/* Adds `member` if it is absent, and else removes it. Returns whether the set has no other. */
BSI_STEP bool bitset_flip(struct bitset set, size_t member)
{
    if (!bitset_has_short_cut(set))
        return bitset_flip_from(set, 0, member);
    size_t index = member / 64;
    uint64_t *word = &set.words[set.starts[0] + index];
    uint64_t *summary = bitset_word(set, 1, index);
    uint64_t before = *summary;
    uint64_t others = before & ~bit(index);
    uint64_t after = others | shift_left((*word ^= bit(member)) != 0, index);
    *summary = after;
    return BSI_UNLIKELY(!others) && after != before && bitset_flip_from(set, 2, index / 64);
}

/* Returns whether the set was empty. */
BSI_INLINE bool bitset_add(struct bitset set, size_t member)
{
    BSI_ASSERT(!bitset_has(set, member));
    if (!bitset_has_short_cut(set))
        return bitset_flip(set, member);
    uint64_t *word = bitset_word(set, 0, member);
    uint64_t *summary = bitset_word(set, 1, member / 64);
    uint64_t before = *summary;
    *word |= bit(member);
    *summary = before | bit(member / 64);
    return BSI_UNLIKELY(!before) && bitset_flip_from(set, 2, member / 64 / 64);
}

/* Returns whether the set is now empty. */
BSI_INLINE bool bitset_remove(struct bitset set, size_t member)
{
    BSI_ASSERT(bitset_has(set, member));
    return bitset_flip(set, member);
}

/* The lowest word under word `index` of `level`, which is not zero; under level 0, a member. */
BSI_INLINE size_t bitset_step_down(struct bitset set, unsigned level, size_t index)
{
    BSI_ASSERT(set.words[set.starts[level] + index] != 0);
    return index * 64 + lowest_bit(set.words[set.starts[level] + index]);
}

/* The set is not empty. */
BSI_INLINE size_t bitset_lowest(struct bitset set)
{
    size_t index = 0;
    for (unsigned level = set.levels; level-- > 0;)
        index = bitset_step_down(set, level, index);
    return index;
}

/* Removes the lowest member, and says whether the set is now empty. */
BSI_INLINE bool bitset_take_lowest(struct bitset set, size_t *member)
{
    if (!bitset_has_short_cut(set))
        return bitset_remove(set, *member = bitset_lowest(set));
    size_t top = 0;
    for (unsigned level = set.levels; --level > 1;)
        top = bitset_step_down(set, level, top);
    uint64_t *summary = &set.words[set.starts[1] + top];
    size_t index = bitset_step_down(set, 1, top);
    uint64_t *word = &set.words[set.starts[0] + index];
    *member = bitset_step_down(set, 0, index);
    uint64_t summary_before = *summary;
    uint64_t emptied = (*word &= *word - 1) == 0;
    *summary = summary_before & (summary_before - emptied);
    return BSI_UNLIKELY(!*summary) && bitset_flip_from(set, 2, top);
}

/* The nearest member above or below `member`, or BITSET_NONE. */
BSI_INLINE size_t bitset_next(struct bitset set, size_t member, enum direction direction)
{
    bool downward = direction == DOWNWARD;
    unsigned level = 0;
    uint64_t word;
    for (;; level++, member /= 64) {
        if (level == set.levels)
            return BITSET_NONE;
        uint64_t below = bit(member) - 1;
        if ((word = *bitset_word(set, level, member) & (downward ? below : ~below << 1)))
            break;
    }
    for (member /= 64;; word = set.words[set.starts[--level] + member]) {
        member = member * 64 + highest_bit(downward ? word : word & (0 - word));
        if (level == 0)
            return member;
    }
}

#endif
