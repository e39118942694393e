/*
 * The lost blocks as a graph, to tell those that are lost directly from those that only they hold.
 * Of a ring that nothing else holds, one block counts as lost directly. It needs no lock.
 */
#ifndef BSI_DEBUG_LOST_H
#define BSI_DEBUG_LOST_H

#include "debug/base/index.h"
#include "debug/stacks/stacks.h"

struct lost_block {
    const struct stack *stack;
    size_t bytes;
    size_t end_of_links; /* they start where the last block's end */
    bool is_suppressed;
    bool is_visited;
};

struct lost_graph {
    struct buffer blocks;
    struct buffer links; /* each is the number of the block that it leads to, as a size_t */
};

struct tally {
    size_t bytes;
    size_t blocks;
};

static inline void add_tally(struct tally *sum, struct tally more)
{
    sum->bytes += more.bytes;
    sum->blocks += more.blocks;
}

/* The blocks from one stack that are lost directly, and those that they hold. */
struct leak {
    const struct stack *stack;
    struct tally direct;
    struct tally held;
};

/*
 * Adds a struct leak for each such stack. A block that two leaks hold is counted with one. What a
 * suppressed block holds is suppressed too. False if there is no memory.
 */
bool bsi_group_lost(struct lost_graph *graph, struct buffer *leaks, struct tally *suppressed);

#endif
