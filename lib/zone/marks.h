/*
 * A mark is two bits for a grain, which say that a block starts there and in what state it is. A
 * block ends at the next mark, so it needs no header, and merging two is clearing a mark.
 *
 *     taken  idle
 *       0     0     no block starts here
 *       1     0     live
 *       1     1     held: not live, and known to somebody other than the tree of runs.h
 *       0     1     a free run that is in that tree
 *
 * The words that have a mark form a set, so the next mark is found in O(log size) however far off
 * it is. The caller keeps a mark at each end, so that there always is one.
 */
#ifndef BSI_ZONE_MARKS_H
#define BSI_ZONE_MARKS_H

#include "zone/words.h"

struct mark_word {
    word_t taken;
    word_t idle;
};

struct marks {
    struct mark_word *words;
    struct word_set marked;
};

/* A grain, with the word that has its two bits. */
struct spot {
    struct mark_word *word;
    size_t grain;
};

BSI_TINY struct spot spot_at(const struct marks *marks, size_t grain)
{
    return (struct spot){&marks->words[grain / WORD_BITS], grain};
}

BSI_TINY word_t any_marks(const struct mark_word *word)
{
    return word->taken | word->idle;
}

BSI_TINY bool is_taken(struct spot spot)
{
    return spot.word->taken >> spot.grain % WORD_BITS & 1;
}

BSI_TINY bool is_idle(struct spot spot)
{
    return spot.word->idle >> spot.grain % WORD_BITS & 1;
}

BSI_TINY bool is_live(struct spot spot)
{
    return is_taken(spot) && !is_idle(spot);
}

BSI_TINY bool is_held(struct spot spot)
{
    return is_taken(spot) && is_idle(spot);
}

/* Makes a live mark held, or a held one live. */
BSI_TINY void flip_idle(struct spot spot)
{
    BSI_ASSERT(is_taken(spot));
    spot.word->idle ^= word_bit(spot.grain);
}

/* Makes a held mark one of the tree's, or the other way round. */
BSI_TINY void flip_taken(struct spot spot)
{
    spot.word->taken ^= word_bit(spot.grain);
}

/* Puts a held mark where there is none. */
BSI_TINY void add_mark(const struct marks *marks, struct spot spot)
{
    BSI_ASSERT(!is_taken(spot) && !is_idle(spot));
    if (!any_marks(spot.word))
        set_flip(&marks->marked, spot.grain / WORD_BITS);
    flip_taken(spot);
    flip_idle(spot);
}

BSI_TINY void remove_live_mark(const struct marks *marks, struct spot spot)
{
    BSI_ASSERT(is_live(spot));
    flip_taken(spot);
    if (!any_marks(spot.word))
        set_flip(&marks->marked, spot.grain / WORD_BITS);
}

BSI_TINY void remove_held_mark(const struct marks *marks, struct spot spot)
{
    flip_idle(spot);
    remove_live_mark(marks, spot);
}

/* The nearest mark after `spot`. Most lie in its word or the next, and need no look at the set. */
BSI_TINY struct spot mark_after(const struct marks *marks, struct spot spot)
{
    word_t bits = bits_after(any_marks(spot.word), spot.grain);
    if (BSI_LIKELY(bits))
        return (struct spot){spot.word, spot.grain + 1 + first_one(bits)};
    size_t index = spot.grain / WORD_BITS + 1;
    struct mark_word *word = spot.word + 1;
    if (!any_marks(word))
        word = &marks->words[index = set_after(&marks->marked, index)];
    return (struct spot){word, index * WORD_BITS + first_one(any_marks(word))};
}

BSI_TINY struct spot mark_before(const struct marks *marks, struct spot spot)
{
    word_t bits = bits_before(any_marks(spot.word), spot.grain);
    if (BSI_LIKELY(bits))
        return (struct spot){spot.word, spot.grain - WORD_BITS + last_one(bits)};
    size_t index = spot.grain / WORD_BITS - 1;
    struct mark_word *word = spot.word - 1;
    if (!any_marks(word))
        word = &marks->words[index = set_before(&marks->marked, index)];
    return (struct spot){word, index * WORD_BITS + last_one(any_marks(word))};
}

/* The length of the block at `spot` if that is at most WORD_BITS, and else 0. With no branch. */
BSI_TINY size_t short_length(struct spot spot)
{
    word_t bits = bits_after(any_marks(spot.word), spot.grain) | any_marks(spot.word + 1)
                                                                     << ~spot.grain % WORD_BITS;
    return bits ? first_one(bits) + 1 : 0;
}

/* The tree's runs in one word */

BSI_TINY word_t run_starts(const struct mark_word *word)
{
    return word->idle & ~word->taken;
}

/* A bit for each of their grains: each run's start borrows from the taken mark that ends it. */
BSI_TINY word_t run_grains(const struct mark_word *word)
{
    return (word->taken - run_starts(word)) & ~word->taken;
}

#endif
