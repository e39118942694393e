#include "zone/runs.h"

enum {
    LARGE_GRAINS = 32, /* from here on, a low address is worth more than speed */
    EXACT_ORDER = 15,  /* a length below 2^15 grains is its own key */
    MISS_WORDS = sizeof(struct miss) / sizeof(word_t),
    KEY_DIGITS = 10 /* of a greater one, the key keeps this many bits after the first */
};

/* The deepest calls take the two ends apart, as gcc for ARM gives a structure a stack frame. */
struct run {
    size_t start;
    size_t end;
};

BSI_TINY struct spot spot_in(const struct runs *runs, size_t grain)
{
    return spot_at(&runs->marks, grain);
}

size_t bsi_runs_start_of(const struct runs *runs, size_t grain)
{
    return mark_before(&runs->marks, spot_in(runs, grain + 1)).grain;
}

size_t bsi_runs_end_of(const struct runs *runs, size_t start)
{
    return start == runs->top ? runs->end : mark_after(&runs->marks, spot_in(runs, start)).grain;
}

static struct run run_at(const struct runs *runs, size_t start)
{
    return (struct run){start, bsi_runs_end_of(runs, start)};
}

/* The grains from the start of `room` to the first that is aligned. */
BSI_TINY size_t gap_in(const struct runs *runs, struct run room, size_t alignment)
{
    return (0 - runs->skew - room.start) & (alignment - 1);
}

BSI_TINY bool holds(const struct runs *runs, struct run room, size_t count, size_t alignment)
{
    return gap_in(runs, room, alignment) + count <= room.end - room.start;
}

/* Tight runs */

/* The first member of an order. Each has half as many as the one before. */
BSI_TINY size_t first_of_order(const struct runs *runs, size_t order)
{
    size_t members = 2 * (runs->end >> runs->page_order) + 2;
    return members - (members >> order);
}

BSI_TINY size_t end_of_orders(const struct runs *runs)
{
    return ((runs->end >> runs->page_order) + 1) << runs->all_orders;
}

/* The member of a run that is one page long, in whole pages; or 0. */
BSI_TINY size_t tight_page(const struct runs *runs, struct run run)
{
    size_t page = ((run.start - 1) >> runs->page_order) + 1;
    return page < run.end >> runs->page_order ? page : 0;
}

/* The member that `tight` has for any run if it keeps all orders, or 0. */
BSI_TINY size_t tight_member(const struct runs *runs, struct run run)
{
    size_t shift = last_one(run.end - run.start), count = (size_t)1 << shift;
    size_t start = run.start + gap_in(runs, run, count);
    if (shift < runs->page_order || start + count > run.end)
        return 0;
    return first_of_order(runs, shift - runs->page_order) + (start >> shift);
}

BSI_TINY struct miss *miss_of(const struct runs *runs)
{
    return (struct miss *)(runs->tight.words + runs->tight.base);
}

BSI_TINY bool belies_miss(const struct runs *runs, struct run run)
{
    return runs->has_miss && holds(runs, run, miss_of(runs)->count, miss_of(runs)->alignment);
}

static BSI_NOINLINE void flip_any_order(struct runs *runs, size_t start, size_t end)
{
    if (belies_miss(runs, (struct run){start, end}))
        runs->has_miss = false;
    size_t member = tight_member(runs, (struct run){start, end});
    if (member)
        set_flip(&runs->tight, member);
}

/* For a run that has entered the tree or left it. */
BSI_STEP void flip_tight(struct runs *runs, size_t start, size_t end)
{
    size_t page;
    if (runs->all_orders)
        flip_any_order(runs, start, end);
    else if ((end - start) >> runs->page_order == 1 &&
             (page = tight_page(runs, (struct run){start, end})))
        set_flip(&runs->tight, page);
}

/* The tree */

static BSI_NOINLINE uint16_t rough_key(size_t length)
{
    size_t order = last_one(length);
    size_t digits = length >> (order - KEY_DIGITS);
    return (uint16_t)((1 << EXACT_ORDER) + ((order - EXACT_ORDER - 1) << KEY_DIGITS) + digits);
}

/* A longer run never has a lesser key. */
BSI_TINY uint16_t key_of(size_t length)
{
    return BSI_LIKELY(length < 1 << EXACT_ORDER) ? (uint16_t)length : rough_key(length);
}

/* Only the last run of a word can reach past it, so the others are measured all at once. */
BSI_TINY size_t longest_in(const struct runs *runs, size_t word)
{
    word_t grains = run_grains(&runs->marks.words[word]);
    size_t last = 0;
    if (grains >> (WORD_BITS - 1)) {
        size_t start = word * WORD_BITS + last_one(run_starts(&runs->marks.words[word]));
        last = mark_after(&runs->marks, spot_in(runs, start | (WORD_BITS - 1))).grain - start;
        grains &= word_bit(start) - 1;
    }
    size_t others = grains && last < WORD_BITS ? longest_row(grains) : 0;
    return last > others ? last : others;
}

/* Files a run whose mark is one of the tree's already. */
static BSI_NOINLINE void raise_tree(struct runs *runs, size_t start, size_t end)
{
    tree_raise(&runs->longest, tree_leaf(&runs->longest, start / WORD_BITS), key_of(end - start));
    flip_tight(runs, start, end);
}

/* Files a held run in the tree. */
static BSI_NOINLINE void enter_tree(struct runs *runs, size_t start, size_t end)
{
    BSI_ASSERT(is_held(spot_in(runs, start)) && end == bsi_runs_end_of(runs, start));
    flip_taken(spot_in(runs, start));
    raise_tree(runs, start, end);
}

/* Forgets a run whose mark is no longer one of the tree's. */
static BSI_NOINLINE void lower_tree(struct runs *runs, size_t start, size_t end)
{
    flip_tight(runs, start, end);
    size_t word = start / WORD_BITS;
    size_t leaf = tree_leaf(&runs->longest, word);
    if (runs->longest.nodes[leaf] == key_of(end - start))
        tree_lower(&runs->longest, leaf, key_of(longest_in(runs, word)));
}

/* Takes a run out of the tree, and leaves it held. */
static BSI_NOINLINE void leave_tree(struct runs *runs, size_t start, size_t end)
{
    BSI_ASSERT(!is_taken(spot_in(runs, start)) && end == bsi_runs_end_of(runs, start));
    flip_taken(spot_in(runs, start));
    lower_tree(runs, start, end);
}

/* The tree's first run with at least `key`, which is that of `count`. There must be one. */
static struct run first_in_tree(const struct runs *runs, size_t count, uint16_t key)
{
    size_t index = tree_first(&runs->longest, key);
    const struct mark_word *word = &runs->marks.words[index];
    word_t starts = run_starts(word);
    word_t fits =
        starts & (starts - 1) && count < WORD_BITS ? starts_of_ones(run_grains(word), count) : 0;
    return run_at(runs, index * WORD_BITS + (fits ? first_one(fits) : last_one(starts)));
}

/* The bins */

BSI_TINY size_t bin_for_order(size_t order)
{
    size_t bin = 2 * (order - EXACT_BIN_ORDER + (1 << EXACT_BIN_ORDER) - 1);
    return bin < BINS ? bin : BINS - 2;
}

/* The first of the pair. */
BSI_TINY size_t bin_for(size_t length)
{
    return length < 1 << EXACT_BIN_ORDER ? 2 * (length - 1) : bin_for_order(last_one(length));
}

BSI_TINY struct run run_in_bin(const struct runs *runs, size_t bin)
{
    return (struct run){runs->bin_starts[bin], runs->bin_ends[bin]};
}

/* Files a held run in a bin. If both of its pair are filled, the second's run moves to the tree. */
BSI_TINY void enter_bin(struct runs *runs, struct run run)
{
    BSI_ASSERT(is_held(spot_in(runs, run.start)) && run.start < run.end && run.end < runs->top);
    size_t bin = bin_for(run.end - run.start);
    if (runs->bin_starts[bin] && runs->bin_starts[++bin]) {
        struct run older = run_in_bin(runs, bin);
        runs->bin_starts[bin] = run.start;
        runs->bin_ends[bin] = run.end;
        enter_tree(runs, older.start, older.end);
        return;
    }
    runs->bin_starts[bin] = run.start;
    runs->bin_ends[bin] = run.end;
    runs->filled_bins |= word_bit(bin);
}

BSI_TINY void empty_bin(struct runs *runs, size_t bin)
{
    BSI_ASSERT(runs->bin_starts[bin] && (runs->filled_bins & word_bit(bin)));
    runs->bin_starts[bin] = 0;
    runs->filled_bins ^= word_bit(bin);
}

/* Takes a held block out of its bin, if it is in one. */
BSI_TINY bool leave_bin(struct runs *runs, struct run block)
{
    size_t bin = bin_for(block.end - block.start);
    if (runs->bin_starts[bin] != block.start && runs->bin_starts[++bin] != block.start)
        return false;
    empty_bin(runs, bin);
    return true;
}

bool bsi_runs_is_binned(const struct runs *runs, size_t start, size_t end)
{
    size_t bin = bin_for(end - start);
    return runs->bin_starts[bin] == start || runs->bin_starts[bin + 1] == start;
}

/* The first filled bin from `bin` on, or BINS. */
BSI_TINY size_t filled_from(const struct runs *runs, size_t bin)
{
    return bin + first_one(runs->filled_bins >> bin);
}

/* The first bin whose run has `count` grains, or BINS. Only the pair for `count` can fall short. */
BSI_TINY size_t best_bin(const struct runs *runs, size_t count)
{
    size_t bin = filled_from(runs, bin_for(count));
    while (bin < BINS && runs->bin_ends[bin] - runs->bin_starts[bin] < count)
        bin = filled_from(runs, bin + 1);
    return bin;
}

/* If the idle block at `spot` is a run, takes it from where it is filed and leaves it held. */
BSI_TINY bool withdraw(struct runs *runs, struct spot spot, size_t end)
{
    struct run block = {spot.grain, end};
    if (is_taken(spot))
        return leave_bin(runs, block);
    leave_tree(runs, block.start, block.end);
    return true;
}

/* Taking */

/* Makes a live block of the first `count` grains of a run that has been withdrawn. */
static size_t cut_run(struct runs *runs, size_t start, size_t end, size_t count)
{
    BSI_ASSERT(is_held(spot_in(runs, start)) && count > 0 && count <= end - start);
    struct run rest = {start + count, end};
    flip_idle(spot_in(runs, start));
    if (rest.start < rest.end) {
        add_mark(&runs->marks, spot_in(runs, rest.start));
        enter_bin(runs, rest);
    }
    return start;
}

static size_t cut_top(struct runs *runs, size_t count)
{
    size_t start = runs->top;
    BSI_ASSERT(is_held(spot_in(runs, start)) && count > 0);
    if (count > runs->end - start)
        return 0;
    flip_idle(spot_in(runs, start));
    add_mark(&runs->marks, spot_in(runs, runs->top += count));
    return start;
}

/* Ends the live block that covers `grain` there, and makes another of the rest. */
static void split_block(struct runs *runs, size_t grain)
{
    add_mark(&runs->marks, spot_in(runs, grain));
    flip_idle(spot_in(runs, grain));
}

bool bsi_runs_could_hold(const struct runs *runs, size_t count, size_t alignment)
{
    return holds(runs, (struct run){runs->first, runs->end}, count, alignment);
}

/* Makes an aligned live block in an idle one, if that is a run or the top and is long enough. */
static size_t cut_aligned(struct runs *runs, struct run room, size_t count, size_t alignment)
{
    if (!holds(runs, room, count, alignment))
        return 0;
    size_t gap = gap_in(runs, room, alignment);
    if (alignment >> runs->page_order) {
        gap += (room.end - room.start - gap - count) & (0 - alignment);
        runs->page_bin = (uint8_t)bin_for_order(runs->page_order);
    }
    bool is_top = room.start == runs->top;
    if (!is_top && !withdraw(runs, spot_in(runs, room.start), room.end))
        return 0;
    struct run before = {room.start, room.start + gap};
    if (gap > 0)
        add_mark(&runs->marks, spot_in(runs, before.end));
    if (is_top) {
        runs->top = before.end;
        cut_top(runs, count);
    } else {
        cut_run(runs, before.end, room.end, count);
    }
    if (gap > 0)
        enter_bin(runs, before);
    return before.end;
}

/* Tries the tree's first run with at least `key`, which is that of `length`. */
static size_t try_tree(struct runs *runs, size_t length, uint16_t key, size_t count,
                       size_t alignment)
{
    if (!tree_has(&runs->longest, key))
        return 0;
    struct run run = first_in_tree(runs, length, key);
    return holds(runs, run, count, alignment) ? cut_aligned(runs, run, count, alignment) : 0;
}

/* Whether the block is of an order that `tight` keeps. */
BSI_TINY bool has_kept_order(const struct runs *runs, size_t count, size_t alignment)
{
    size_t pages = count >> runs->page_order;
    return count == alignment && (pages == 1 || (pages > 1 && runs->all_orders));
}

/* The start of such a block in a tight run, or a grain past the end. */
BSI_TINY size_t first_tight(const struct runs *runs, size_t count)
{
    size_t shift = last_one(count), order = shift - runs->page_order;
    size_t first = first_of_order(runs, order), member = set_after(&runs->tight, first - 1);
    if (member >= first_of_order(runs, order + 1))
        return runs->end;
    size_t near = (member - first) << shift;
    return near + gap_in(runs, (struct run){near, near}, count);
}

/* Tries the bins from `bin` to before `end`. */
BSI_TINY size_t try_bins(struct runs *runs, size_t bin, size_t end, size_t count, size_t alignment)
{
    for (; (bin = filled_from(runs, bin)) < end; bin++)
        if (holds(runs, run_in_bin(runs, bin), count, alignment))
            return cut_aligned(runs, run_in_bin(runs, bin), count, alignment);
    return 0;
}

/*
 * It tries the bins, a run in the tree that may hold the block, one that must, and the top. The
 * last pair of bins has what was the top before pages were cut from it, and so waits with the top.
 */
size_t bsi_runs_take_aligned(struct runs *runs, size_t count, size_t alignment)
{
    BSI_ASSERT(count > 0 && is_power_of_two(alignment));
    if (count > runs->end)
        return 0;
    bool is_kept = has_kept_order(runs, count, alignment);
    size_t start = is_kept ? first_tight(runs, count) : runs->end;
    if (start < runs->end)
        return cut_aligned(runs, run_at(runs, bsi_runs_start_of(runs, start)), count, alignment);
    size_t ample = count + (alignment < runs->end ? alignment : runs->end) - 1;
    if ((start = try_bins(runs, bin_for(count), BINS - 2, count, alignment)) ||
        (!is_kept && (start = try_tree(runs, count, key_of(count), count, alignment))) ||
        (start = try_tree(runs, ample, (uint16_t)(key_of(ample - 1) + 1), count, alignment)) ||
        (start = try_bins(runs, BINS - 2, BINS, count, alignment)))
        return start;
    return cut_aligned(runs, run_at(runs, runs->top), count, alignment);
}

static size_t cut_from_tree(struct runs *runs, struct run run, size_t count)
{
    leave_tree(runs, run.start, run.end);
    return cut_run(runs, run.start, run.end, count);
}

/* A run with a rough key may be a little too short. One with the next key is not. */
static BSI_NOINLINE size_t take_unbinned(struct runs *runs, size_t count)
{
    for (uint16_t key = key_of(count); tree_has(&runs->longest, key); key++) {
        struct run run = first_in_tree(runs, count, key);
        if (BSI_LIKELY(run.end - run.start >= count))
            return cut_from_tree(runs, run, count);
    }
    return cut_top(runs, count);
}

/* Cutting large blocks from whatever was freed last would scatter them, and cost memory. */
size_t bsi_runs_take(struct runs *runs, size_t count)
{
    size_t bin = best_bin(runs, count);
    if (bin == BINS)
        return count <= runs->end ? take_unbinned(runs, count) : 0;
    struct run run = run_in_bin(runs, bin);
    if ((count >= LARGE_GRAINS || bin >= runs->page_bin) && run.end - run.start > count &&
        tree_has(&runs->longest, (uint16_t)(key_of(count - 1) + 1)))
        return take_unbinned(runs, count);
    empty_bin(runs, bin);
    return cut_run(runs, run.start, run.end, count);
}

/* Tries each run in the words from `word` to `last`, but skips words with none long enough. */
static size_t try_words(struct runs *runs, size_t word, size_t last, size_t count, size_t alignment)
{
    for (; word <= last; word = tree_next(&runs->longest, word, key_of(count))) {
        for (word_t starts = run_starts(&runs->marks.words[word]); starts; starts &= starts - 1) {
            struct run run = run_at(runs, word * WORD_BITS + first_one(starts));
            size_t start = cut_aligned(runs, run, count, alignment);
            if (start) {
                runs->resume = word;
                return start;
            }
        }
    }
    return 0;
}

/* It goes on from where it last stopped, or filling a row would pass the same runs each time. */
size_t bsi_runs_search_aligned(struct runs *runs, size_t count, size_t alignment)
{
    struct miss *miss = miss_of(runs);
    if (count > runs->end || has_kept_order(runs, count, alignment) ||
        (runs->has_miss && count >= miss->count && alignment >= miss->alignment))
        return 0;
    size_t start = try_words(runs, runs->resume, runs->end / WORD_BITS, count, alignment);
    if (!start)
        start = try_words(runs, 0, runs->resume, count, alignment);
    if (!start && runs->all_orders) {
        *miss = (struct miss){count, alignment};
        runs->has_miss = true;
    }
    return start;
}

size_t bsi_runs_search(struct runs *runs, size_t count)
{
    uint16_t key = key_of(count);
    if (count > runs->end || key != tree_greatest(&runs->longest))
        return 0;
    size_t word = first_in_tree(runs, count, key).start / WORD_BITS;
    while ((word = tree_next(&runs->longest, word, key)) != TREE_NONE) {
        struct run run =
            run_at(runs, word * WORD_BITS + last_one(run_starts(&runs->marks.words[word])));
        if (run.end - run.start >= count)
            return cut_from_tree(runs, run, count);
    }
    return 0;
}

/* Giving back */

/* Makes the idle block at `next` part of the one before if it is a run. Returns where that ends. */
BSI_TINY size_t absorb(struct runs *runs, struct spot next)
{
    size_t end = mark_after(&runs->marks, next).grain;
    if (!withdraw(runs, next, end))
        return next.grain;
    remove_held_mark(&runs->marks, next);
    return end;
}

/*
 * A run in the tree grows where it is filed, over the live block that ends at `next`. So a free
 * takes one run out of the tree at most; and it does that last, when less of the tree has to fall.
 */
static BSI_NOINLINE void grow_in_tree(struct runs *runs, struct run run, struct spot next)
{
    flip_tight(runs, run.start, run.end);
    remove_live_mark(&runs->marks, spot_in(runs, run.end));
    struct run after = {next.grain, is_idle(next) ? mark_after(&runs->marks, next).grain : 0};
    bool was_in_tree = !is_taken(next);
    if (was_in_tree)
        flip_taken(next);
    bool merges = was_in_tree || (after.end && leave_bin(runs, after));
    if (merges)
        remove_held_mark(&runs->marks, next);
    raise_tree(runs, run.start, merges ? after.end : after.start);
    if (was_in_tree)
        lower_tree(runs, after.start, after.end);
}

void bsi_runs_give(struct runs *runs, struct spot block, size_t *count)
{
    BSI_ASSERT(is_live(block) && block.grain >= runs->first && block.grain < runs->top);
    struct spot next = mark_after(&runs->marks, block);
    *count += next.grain - block.grain;
    struct spot previous = mark_before(&runs->marks, block);
    if (is_idle(previous) && !is_taken(previous) && next.grain != runs->top) {
        grow_in_tree(runs, (struct run){previous.grain, block.grain}, next);
        return;
    }
    struct run run = {block.grain, next.grain};
    if (is_idle(previous) && withdraw(runs, previous, block.grain)) {
        remove_live_mark(&runs->marks, block);
        run.start = previous.grain;
    } else {
        flip_idle(block);
    }
    if (is_idle(next)) {
        if (next.grain == runs->top) {
            runs->top = run.start;
            remove_held_mark(&runs->marks, next);
            return;
        }
        run.end = absorb(runs, next);
    }
    enter_bin(runs, run);
}

bool bsi_runs_move_end(struct runs *runs, size_t end, size_t new_end)
{
    BSI_ASSERT(end <= runs->top && bsi_runs_start_of(runs, end - 1) < new_end);
    if (new_end < end) {
        split_block(runs, new_end);
        size_t freed = 0;
        bsi_runs_give(runs, spot_in(runs, new_end), &freed);
    } else if (new_end > end) {
        if (!is_idle(spot_in(runs, end)) || !cut_aligned(runs, run_at(runs, end), new_end - end, 1))
            return false;
        remove_live_mark(&runs->marks, spot_in(runs, end));
    }
    return true;
}

void bsi_runs_flip_row(struct runs *runs, size_t start, size_t count)
{
    BSI_ASSERT(count > 0 && start >> runs->page_order == (start + count - 1) >> runs->page_order);
    flip_idle(spot_in(runs, start));
    for (size_t done = 0; done < count; done += WORD_BITS) {
        struct mark_word *word = spot_in(runs, start + done).word;
        word_t row = count - done < WORD_BITS ? word_bit(count) - 1 : ~(word_t)0;
        row = (row - (done == 0)) << start % WORD_BITS;
        bool had_marks = any_marks(word);
        word->taken ^= row;
        word->idle ^= row;
        if (had_marks != (any_marks(word) != 0))
            set_flip(&runs->marks.marked, (start + done) / WORD_BITS);
    }
}

/* Starting and looking */

/* Up to a page and a grain come before the first, and short_length reads one word too many. */
static size_t words_for(size_t count, unsigned page_order)
{
    return (count + ((size_t)1 << page_order) + 1) / WORD_BITS + 2;
}

static size_t tight_words_for(size_t count, unsigned page_order, bool all_orders)
{
    return set_words_for(((count >> page_order) + 4) << all_orders);
}

size_t bsi_runs_table_size(size_t count, unsigned page_order, bool all_orders)
{
    size_t words = words_for(count, page_order);
    size_t set_words = set_words_for(words) + tight_words_for(count, page_order, all_orders) +
                       all_orders * MISS_WORDS;
    return words * sizeof(struct mark_word) + set_words * sizeof(word_t) +
           tree_nodes_for(words) * sizeof(uint16_t);
}

void bsi_runs_start(struct runs *runs, void *table, size_t address, size_t count)
{
    unsigned page_order = runs->page_order;
    size_t words = words_for(count, page_order);
    struct word_set *marked = &runs->marks.marked;
    runs->page_bin = BINS;
    runs->skew = (address - 2) >> page_order << page_order;
    runs->first = runs->top = address - runs->skew;
    runs->end = runs->first + count;
    runs->filled_bins = word_bit(BINS);
    runs->marks.words = table;
    marked->words = (word_t *)(runs->marks.words + words);
    marked->base = set_words_for(words);
    runs->tight.words = marked->words + marked->base;
    runs->tight.base = tight_words_for(count, page_order, runs->all_orders);
    tree_start(&runs->longest, (uint16_t *)(miss_of(runs) + runs->all_orders), words);
    set_flip(&runs->tight, end_of_orders(runs));
    for (size_t grain = runs->first - 1; grain <= runs->first; grain++) {
        split_block(runs, grain);
        flip_idle(spot_in(runs, grain));
    }
}

size_t bsi_runs_longest(const struct runs *runs, bool with_search)
{
    size_t longest = runs->end - runs->top;
    for (size_t bin = 0; (bin = filled_from(runs, bin)) < BINS; bin++)
        longest = (size_t)max_u64(longest, runs->bin_ends[bin] - runs->bin_starts[bin]);
    uint16_t key = (uint16_t)tree_greatest(&runs->longest);
    bool may_differ = with_search && key >= 1 << EXACT_ORDER;
    for (size_t word = key ? tree_first(&runs->longest, key) : TREE_NONE; word != TREE_NONE;
         word = may_differ ? tree_next(&runs->longest, word, key) : TREE_NONE)
        longest = (size_t)max_u64(longest, longest_in(runs, word));
    return longest;
}

/* Checking */

/* The marks at both ends, and the set that the other checks need to walk between them. */
static bool check_marks(const struct runs *runs)
{
    const struct marks *marks = &runs->marks;
    if (runs->top < runs->first || runs->top > runs->end || !set_is_sound(&marks->marked))
        return false;
    for (size_t word = 0; word < words_for(runs->end - runs->first, runs->page_order); word++)
        if (set_has(&marks->marked, word) != (any_marks(&marks->words[word]) != 0) ||
            (set_has(&marks->marked, word) && word > runs->top / WORD_BITS))
            return false;
    struct spot top = spot_in(runs, runs->top);
    return is_held(spot_in(runs, runs->first - 1)) && is_held(top) &&
           !bits_after(any_marks(top.word), top.grain) &&
           bsi_runs_end_of(runs, runs->first - 1) == runs->first;
}

/* Whether a run has merged with all that follows it. */
static bool is_whole(const struct runs *runs, struct run run)
{
    return run.end != runs->top && is_taken(spot_in(runs, run.end)) &&
           !bsi_runs_is_binned(runs, run.end, bsi_runs_end_of(runs, run.end));
}

static bool check_bins(const struct runs *runs)
{
    word_t filled = word_bit(BINS);
    for (size_t bin = 0; bin < BINS; bin++) {
        struct run run = run_in_bin(runs, bin);
        if (run.start &&
            (run.start < runs->first || run.start >= runs->top ||
             !is_held(spot_in(runs, run.start)) || run.end != bsi_runs_end_of(runs, run.start) ||
             bin_for(run.end - run.start) != bin - bin % 2 || !is_whole(runs, run)))
            return false;
        filled |= run.start ? word_bit(bin) : 0;
    }
    return filled == runs->filled_bins;
}

/* Whether `tight` and the miss are right about a run in the tree. Counts its member. */
static bool check_tight(const struct runs *runs, struct run run, size_t *members)
{
    bool is_kept = runs->all_orders || (run.end - run.start) >> runs->page_order == 1;
    size_t member = is_kept ? tight_member(runs, run) : 0;
    *members += member != 0;
    return (!member || set_has(&runs->tight, member)) && !belies_miss(runs, run);
}

static bool check_tree(const struct runs *runs)
{
    if (!tree_is_sound(&runs->longest) || !set_is_sound(&runs->tight) ||
        !set_has(&runs->tight, end_of_orders(runs)))
        return false;
    size_t members = 0;
    for (size_t word = 0; word <= runs->end / WORD_BITS; word++) {
        size_t longest = 0;
        for (word_t starts = run_starts(&runs->marks.words[word]); starts; starts &= starts - 1) {
            struct run run = run_at(runs, word * WORD_BITS + first_one(starts));
            if (!is_whole(runs, run) || !check_tight(runs, run, &members))
                return false;
            longest = (size_t)max_u64(longest, run.end - run.start);
        }
        if (runs->longest.nodes[tree_leaf(&runs->longest, word)] != key_of(longest))
            return false;
    }
    for (size_t member = 0; (member = set_after(&runs->tight, member)) < end_of_orders(runs);)
        members--;
    return members == 0;
}

bool bsi_runs_check(const struct runs *runs)
{
    return check_marks(runs) && check_bins(runs) && check_tree(runs);
}
