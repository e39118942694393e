/* The calling thread's chain of callers, from programs with frame pointers or without. */
#ifndef BSI_DEBUG_UNWIND_H
#define BSI_DEBUG_UNWIND_H

#include "heap/base/base.h"

enum {
    MOST_FRAMES = 64,
    MOST_SAVED = 64
};

struct trace {
    size_t depth;
    uintptr_t frames[MOST_FRAMES]; /* return addresses, innermost first; see objects.h for tags */
};

bool bsi_unwind_start(void);

/* From a constructor. Loads the system's unwinder, or leaves that to the next call. */
void bsi_unwind_want_system(void);

/* Loads it, if it is wanted and an allocation by `caller` is a safe moment. */
void bsi_unwind_load(uintptr_t caller);

void bsi_unwind_forked(bool had_threads);

/* From `caller` outwards, or that address alone. Never call it with the layer's lock. */
void bsi_unwind(struct trace *trace, size_t most, uintptr_t caller);

/* Where that frame is; or if there is no way there, where the present one is. */
uintptr_t bsi_outermost_frame(void);

/* The part of this thread's stack that some function's callers still need. */
struct live_stack {
    uintptr_t bottom;
    size_t saved_count;
    uintptr_t saved[MOST_SAVED]; /* their registers, which frames below the bottom hold */
};

/* Raises the bottom to the frame that called `function`, if there is a way there. */
void bsi_unwind_past(uintptr_t function, struct live_stack *stack);

#endif
