/*
 * Placing blocks in a row of grains, with no headers, no links and no search.
 *
 * marks.h says where the blocks are. A free block is called a run, and no two lie side by side.
 * The free grains at the end are the top, which is no run. Each run is filed in one of two places:
 *
 *     bins     two recent runs for each range of lengths, held. They serve most calls, in O(1).
 *     longest  all others, in a tree: for each word of marks, the longest run that starts in it.
 *
 * A request takes a run from the first bin that holds it, else the lowest run in the tree, else the
 * top. A large one prefers the tree to a bin that is no exact fit. So where a block goes never
 * depends on how many grains there are, until they run out or pages are asked for.
 *
 * Pages are cut from the high end of a run or the top, and all else from the low end. From then on,
 * every request prefers the tree to a bin that is a page long. So the two kinds grow towards each
 * other, and a small block seldom spoils a free page.
 *
 * A block of order n is 2^n pages, aligned to its size. A run of twice that size is sure to hold
 * one. A run in the tree that is shorter, yet holds one, has it in the set `tight`. Only a row with
 * `all_orders` keeps those above order 0, and remembers its last search that failed.
 *
 * All of it takes 1.8% of the memory, or 2.1% with words of 32 bits, and with no block nearly all
 * of that is zeros. bsi_runs_check tests how each run is filed.
 */
#ifndef BSI_ZONE_RUNS_H
#define BSI_ZONE_RUNS_H

#include "zone/marks.h"
#include "zone/max_tree.h"

/* A pair of bins for each length up to 7, then for each doubling, and the last from 1,024 on. */
enum {
    EXACT_BIN_ORDER = 3,
    BINS = 30
};

/* An aligned block that no run in the tree holds. */
struct miss {
    size_t count;
    size_t alignment;
};

struct runs {
    struct marks marks;
    size_t first;       /* a held mark lies before it, on a grain other than 0, which means none */
    size_t top;         /* has the last mark, a held one */
    size_t end;         /* of the top */
    word_t filled_bins; /* and the bit after the last */
    struct max_tree longest;
    struct word_set
        tight;     /* the members of each order follow those of the one before; one more ends it */
    size_t skew;   /* a grain plus this is its address in grains; whole pages */
    size_t resume; /* the word where the last aligned search ended */
    uint8_t page_order; /* a page is 2^page_order grains */
    bool all_orders;
    bool has_miss;    /* the struct miss that follows the words of `tight` is true */
    uint8_t page_bin; /* the first bin whose runs are a page long; BINS until a page is cut */
    size_t bin_starts[BINS];
    size_t bin_ends[BINS];
};

/* The bytes of the marks and indexes for `count` grains. A multiple of the size of a word. */
size_t bsi_runs_table_size(size_t count, unsigned page_order, bool all_orders);

/*
 * Starts `count` free grains; `address` is in grains. `table` is zeros, and so is `runs` but for
 * page_order and all_orders.
 */
void bsi_runs_start(struct runs *runs, void *table, size_t address, size_t count);

/* Where the block that covers `grain` starts; where the one that starts at `start` ends. */
size_t bsi_runs_start_of(const struct runs *runs, size_t grain);
size_t bsi_runs_end_of(const struct runs *runs, size_t start);

/*
 * Makes a live block of `count` grains, and returns its first, or 0. Below 2^15 grains it finds
 * room if there is any. Above, it may miss a run with under a thousandth to spare.
 */
size_t bsi_runs_take(struct runs *runs, size_t count);

/*
 * The same, with an `alignment` in grains, which is a power of two. It finds a block of an order
 * that it keeps if there is any. Otherwise it may miss a run with less than the alignment to spare.
 */
size_t bsi_runs_take_aligned(struct runs *runs, size_t count, size_t alignment);

/* After one of those has failed, these try the runs that it may have missed, one by one. */
size_t bsi_runs_search(struct runs *runs, size_t count);
size_t bsi_runs_search_aligned(struct runs *runs, size_t count, size_t alignment);

/* Whether such a block would fit if all grains were free. */
bool bsi_runs_could_hold(const struct runs *runs, size_t count, size_t alignment);

/* Frees a live block, and adds its length to `count`. */
void bsi_runs_give(struct runs *runs, struct spot block, size_t *count);

/* Moves the end of a live block from `end` to `new_end`, unless something is in the way. */
bool bsi_runs_move_end(struct runs *runs, size_t end, size_t new_end);

/*
 * Puts held marks on the first `count` grains of the live block at `start`, which starts a page,
 * for the caller to flip as it likes. A second call, with all of them held, undoes that.
 */
void bsi_runs_flip_row(struct runs *runs, size_t start, size_t count);

/* The most grains that bsi_runs_take can give now, with or without a search. */
size_t bsi_runs_longest(const struct runs *runs, bool with_search);

/* Whether the block from `start` to `end` is a run in a bin. */
bool bsi_runs_is_binned(const struct runs *runs, size_t start, size_t end);

bool bsi_runs_check(const struct runs *runs);

#endif
