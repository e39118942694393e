#include "heap/pages/free_map.h"

_Static_assert(sizeof(size_t) == sizeof(uint64_t), "starts_of_ones must take a whole word");

enum {
    WORD_PAGES = 64
};

/* Of the free runs in a stretch of pages. */
struct summary {
    uint32_t first; /* the length of the one at its start */
    uint32_t last;
    uint32_t longest;
    uint32_t states; /* a bit for each that some page is in */
};

struct map_word {
    uint64_t pages[PAGE_STATES];
    struct summary own;
    struct summary shared; /* of the stretch whose upper half starts at this word */
};

size_t bsi_free_map_bytes(size_t pages)
{
    return bit(log2_up(align_up(pages, WORD_PAGES) / WORD_PAGES)) * sizeof(struct map_word);
}

/* Of the 2^level words from `word`, which is a multiple of that. */
static struct summary *summary_of(const struct free_map *map, size_t word, unsigned level)
{
    return level ? &map->words[word + bit(level - 1)].shared : &map->words[word].own;
}

static struct summary summarize_word(const struct map_word *word)
{
    uint64_t taken = ~word->pages[STATE_FREE];
    struct summary summary = {WORD_PAGES, WORD_PAGES, WORD_PAGES, 0};
    for (enum page_state state = 0; state < PAGE_STATES; state++)
        summary.states |= (uint32_t)(word->pages[state] != 0) << state;
    if (!taken)
        return summary;
    summary.first = lowest_bit(taken);
    summary.last = WORD_PAGES - 1 - highest_bit(taken);
    summary.longest = 0;
    for (uint64_t rest = ~taken; rest; rest &= rest + (rest & -rest))
        summary.longest =
            (uint32_t)max_u64(summary.longest, lowest_bit(~(rest >> lowest_bit(rest))));
    return summary;
}

BSI_INLINE struct summary summarize(const struct free_map *map, size_t word, unsigned level)
{
    if (level == 0)
        return summarize_word(&map->words[word]);
    const uint32_t half = (uint32_t)WORD_PAGES << (level - 1);
    struct summary lower = *summary_of(map, word, level - 1);
    struct summary upper = *summary_of(map, word + bit(level - 1), level - 1);
    return (struct summary){.first = lower.first + (lower.first == half ? upper.first : 0),
                            .last = upper.last + (upper.last == half ? lower.last : 0),
                            .longest = (uint32_t)max_u64(max_u64(lower.longest, upper.longest),
                                                         lower.last + upper.first),
                            .states = lower.states | upper.states};
}

static bool are_equal(const struct summary *left, const struct summary *right)
{
    return left->first == right->first && left->last == right->last &&
           left->longest == right->longest && left->states == right->states;
}

/* Climbs for as long as something changes. */
static void update_summaries(struct free_map *map, struct span span)
{
    bool has_changed = true;
    for (unsigned level = 0; has_changed && level <= map->height; level++) {
        has_changed = false;
        for (size_t word = align_down(span.from / WORD_PAGES, bit(level));
             word * WORD_PAGES < span.to; word += bit(level)) {
            struct summary summary = summarize(map, word, level);
            has_changed |= !are_equal(&summary, summary_of(map, word, level));
            *summary_of(map, word, level) = summary;
        }
    }
}

/* The bits of a word that stand for pages of the span, which meets it. */
static uint64_t mask_of(struct span span, size_t word)
{
    size_t first = word * WORD_PAGES;
    return bits_below((unsigned)min_u64(span.to - first, WORD_PAGES)) &
           ~bits_below((unsigned)(span.from - min_u64(span.from, first)));
}

void bsi_free_map_put(struct free_map *map, struct span span, enum page_state state)
{
    BSI_ASSERT(span.from < span.to && state <= STATE_DIRTY);
    while (span.to > WORD_PAGES * bit(map->height)) {
        map->height++;
        *summary_of(map, 0, map->height) = summarize(map, 0, map->height);
    }
    for (size_t word = span.from / WORD_PAGES; word * WORD_PAGES < span.to; word++) {
        uint64_t *pages = map->words[word].pages;
        BSI_ASSERT(!(pages[STATE_FREE] & mask_of(span, word)));
        pages[STATE_FREE] |= mask_of(span, word);
        pages[state] |= mask_of(span, word);
    }
    update_summaries(map, span);
}

void bsi_free_map_take(struct free_map *map, struct span span)
{
    BSI_ASSERT(span.from < span.to && bsi_free_map_first_not_in(map, span, STATE_FREE) == span.to);
    for (size_t word = span.from / WORD_PAGES; word * WORD_PAGES < span.to; word++)
        for (enum page_state state = 0; state < PAGE_STATES; state++)
            map->words[word].pages[state] &= ~mask_of(span, word);
    update_summaries(map, span);
}

void bsi_free_map_age(struct free_map *map)
{
    struct span span = {0, bsi_free_map_end_of(map, STATE_DIRTY)};
    for (size_t word = 0; word * WORD_PAGES < span.to; word++) {
        uint64_t *pages = map->words[word].pages;
        pages[STATE_OLD] = pages[STATE_IDLE];
        pages[STATE_IDLE] = pages[STATE_DIRTY];
    }
    update_summaries(map, span);
}

size_t bsi_free_map_lowest_fit(const struct free_map *map, size_t count)
{
    BSI_ASSERT(count > 0);
    if (summary_of(map, 0, map->height)->longest < count)
        return NO_PAGE;
    size_t word = 0;
    for (unsigned level = map->height; level-- > 0;) {
        const struct summary *lower = summary_of(map, word, level);
        if (lower->longest >= count)
            continue;
        word += bit(level);
        if (lower->last + summary_of(map, word, level)->first >= count)
            return word * WORD_PAGES - lower->last;
    }
    return word * WORD_PAGES +
           lowest_bit(starts_of_ones(map->words[word].pages[STATE_FREE], count));
}

size_t bsi_free_map_start_of(const struct free_map *map, enum page_state state)
{
    if (!(summary_of(map, 0, map->height)->states & bit(state)))
        return NO_PAGE;
    size_t word = 0;
    for (unsigned level = map->height; level-- > 0;)
        if (!(summary_of(map, word, level)->states & bit(state)))
            word += bit(level);
    return word * WORD_PAGES + lowest_bit(map->words[word].pages[state]);
}

size_t bsi_free_map_end_of(const struct free_map *map, enum page_state state)
{
    if (!(summary_of(map, 0, map->height)->states & bit(state)))
        return 0;
    size_t word = 0;
    for (unsigned level = map->height; level-- > 0;)
        if (summary_of(map, word + bit(level), level)->states & bit(state))
            word += bit(level);
    return word * WORD_PAGES + highest_bit(map->words[word].pages[state]) + 1;
}

size_t bsi_free_map_count(const struct free_map *map, struct span span, enum page_state state)
{
    size_t count = 0;
    for (size_t word = span.from / WORD_PAGES; word * WORD_PAGES < span.to; word++)
        count += count_bits(map->words[word].pages[state] & mask_of(span, word));
    return count;
}

/* In these two, `flip` is 0 to look for ones, and all ones to look for zeros. */

static size_t first(const struct free_map *map, struct span span, enum page_state state,
                    uint64_t flip)
{
    for (size_t word = span.from / WORD_PAGES; word * WORD_PAGES < span.to; word++) {
        uint64_t found = (map->words[word].pages[state] ^ flip) & mask_of(span, word);
        if (found)
            return word * WORD_PAGES + lowest_bit(found);
    }
    return span.to;
}

static size_t past_last(const struct free_map *map, struct span span, enum page_state state,
                        uint64_t flip)
{
    for (size_t word = align_up(span.to, WORD_PAGES) / WORD_PAGES;
         word-- > span.from / WORD_PAGES;) {
        uint64_t found = (map->words[word].pages[state] ^ flip) & mask_of(span, word);
        if (found)
            return word * WORD_PAGES + highest_bit(found) + 1;
    }
    return span.from;
}

size_t bsi_free_map_first_in(const struct free_map *map, struct span span, enum page_state state)
{
    return first(map, span, state, 0);
}

size_t bsi_free_map_first_not_in(const struct free_map *map, struct span span,
                                 enum page_state state)
{
    return first(map, span, state, UINT64_MAX);
}

size_t bsi_free_map_past_last_in(const struct free_map *map, struct span span,
                                 enum page_state state)
{
    return past_last(map, span, state, 0);
}

size_t bsi_free_map_past_last_not_in(const struct free_map *map, struct span span,
                                     enum page_state state)
{
    return past_last(map, span, state, UINT64_MAX);
}

bool bsi_free_map_is_sound(const struct free_map *map)
{
    for (size_t word = 0; word < bit(map->height); word++)
        for (enum page_state state = STATE_DIRTY; state < PAGE_STATES; state++)
            if (map->words[word].pages[state] & ~map->words[word].pages[state - 1])
                return false;
    for (unsigned level = 0; level <= map->height; level++) {
        for (size_t word = 0; word < bit(map->height); word += bit(level)) {
            struct summary right = summarize(map, word, level);
            if (!are_equal(&right, summary_of(map, word, level)))
                return false;
        }
    }
    return true;
}
