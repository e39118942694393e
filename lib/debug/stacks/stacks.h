/* The table of distinct call stacks. Each is kept once, and for good. */
#ifndef BSI_DEBUG_STACKS_H
#define BSI_DEBUG_STACKS_H

#include "debug/stacks/unwind.h"

struct stack {
    struct stack *next; /* with the same hash */
    struct site *site;  /* for the profile */
    uint32_t hash;
    uint16_t depth;
    bool is_copy; /* and so not in the table */
    uintptr_t frames[];
};

/* The frames of a stack or of a trace. */
struct frames {
    const uintptr_t *first;
    size_t count;
};

static inline struct frames frames_of(const struct stack *stack)
{
    return (struct frames){stack->frames, stack->depth};
}

static inline struct frames frames_of_trace(const struct trace *trace)
{
    return (struct frames){trace->frames, trace->depth};
}

bool bsi_stacks_start(void);

/*
 * Needs the layer's lock, and never fails. Once the table is nearly full, a new stack is cut to
 * its innermost frames, and after that, to none.
 */
struct stack *bsi_stack_of(const struct trace *trace);

/*
 * The same for a stack that is needed only for a while, which would make the table grow for as long
 * as the program runs. Releasing a stack of the table's does nothing.
 */
struct stack *bsi_stack_copy(const struct trace *trace);
void bsi_stack_release(struct stack *stack);

#endif
