/* The table of distinct call stacks. Each is kept once, and for good. */
#ifndef BSI_DEBUG_STACKS_H
#define BSI_DEBUG_STACKS_H

#include "debug/stacks/unwind.h"

struct stack {
    struct stack *next; /* with the same hash */
    struct site *site;  /* for the profile */
    uint32_t hash;
    uint32_t depth;
    uintptr_t frames[];
};

bool bsi_stacks_start(void);

/*
 * Needs the layer's lock, and never fails. Once the table is nearly full, a new stack is cut to
 * its innermost frames, and after that, to none.
 */
struct stack *bsi_stack_of(const struct trace *trace);

#endif
