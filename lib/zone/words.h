/* Bitmaps in the machine's own words, and an ordered set of numbers made of them. */
#ifndef BSI_ZONE_WORDS_H
#define BSI_ZONE_WORDS_H

#include "core/bits.h"

typedef size_t word_t;

enum {
    WORD_BITS = 8 * sizeof(word_t)
};

/* The bit of `index` within its word. */
BSI_TINY word_t word_bit(size_t index)
{
    return (word_t)1 << index % WORD_BITS;
}

/* In these two, `word` is not 0. */
BSI_TINY size_t last_one(word_t word)
{
    return BSI_WIDE_WORDS ? highest_bit(word) : highest_bit_32((uint32_t)word);
}

BSI_TINY size_t first_one(word_t word)
{
#if BSI_COUNTS_ZEROS
    return (unsigned)(BSI_WIDE_WORDS ? __builtin_ctzll(word) : __builtin_ctz((unsigned)word));
#else
    return last_one(word & (0 - word));
#endif
}

/* The bits of `word` above that of `index`, moved to the bottom; or below it, moved to the top. */
BSI_TINY word_t bits_after(word_t word, size_t index)
{
    return word >> index % WORD_BITS >> 1;
}

BSI_TINY word_t bits_before(word_t word, size_t index)
{
    return word << ~index % WORD_BITS << 1;
}

/* The length of the longest row in `ones`, which is neither all zeros nor all ones. */
BSI_TINY size_t longest_row(word_t ones)
{
    size_t length = 1;
    for (; ones & ones >> length; length *= 2)
        ones &= ones >> length;
    for (size_t step = length / 2; step > 0; step /= 2) {
        if (ones & ones >> step) {
            ones &= ones >> step;
            length += step;
        }
    }
    return length;
}

/*
 * The set is one array of bits that summarises itself: bit i, for i below the number of words, says
 * that word i is not 0, and the members' bits follow. So it has levels, as core/bitset.h has, but
 * needs no table of where they start. Word 0 summarises itself, and stays set once it has been.
 * All zeros is the empty set.
 */
struct word_set {
    word_t *words;
    size_t base; /* the number of words, which is also the bit of member 0 */
};

static inline size_t set_words_for(size_t members)
{
    return members / (WORD_BITS - 1) + 1;
}

BSI_TINY bool set_has(const struct word_set *set, size_t member)
{
    size_t index = set->base + member;
    return set->words[index / WORD_BITS] & word_bit(index);
}

/* Adds `member` if it is absent, and else removes it. */
BSI_STEP void set_flip(const struct word_set *set, size_t member)
{
    size_t index = set->base + member;
    while (!((set->words[index / WORD_BITS] ^= word_bit(index)) & ~word_bit(index)))
        index /= WORD_BITS;
}

/* The lowest member above `member`, which may be -1. There must be one. */
BSI_STEP size_t set_after(const struct word_set *set, size_t member)
{
    size_t index = set->base + member;
    size_t climbed = 0;
    word_t bits;
    for (; !(bits = bits_after(set->words[index / WORD_BITS], index)); index /= WORD_BITS)
        climbed++;
    for (index += 1 + first_one(bits); climbed > 0; climbed--)
        index = index * WORD_BITS + first_one(set->words[index]);
    return index - set->base;
}

/* The highest member below `member`. There must be one. */
BSI_STEP size_t set_before(const struct word_set *set, size_t member)
{
    size_t index = set->base + member;
    size_t climbed = 0;
    word_t bits;
    for (; !(bits = bits_before(set->words[index / WORD_BITS], index)); index /= WORD_BITS)
        climbed++;
    for (index -= WORD_BITS - last_one(bits); climbed > 0; climbed--)
        index = index * WORD_BITS + last_one(set->words[index]);
    return index - set->base;
}

/* Whether the summary bits are right, in a set that has had a member. */
static inline bool set_is_sound(const struct word_set *set)
{
    for (size_t index = 0; index < set->base; index++)
        if (!set->words[index] != !(set->words[index / WORD_BITS] & word_bit(index)))
            return false;
    return true;
}

#endif
