/* The calling thread's chain of callers, from programs with frame pointers or without. */
#ifndef BSI_DEBUG_UNWIND_H
#define BSI_DEBUG_UNWIND_H

#include "heap/base/base.h"
#include "os/signals.h"

enum {
    MOST_FRAMES = 64,
    MOST_SAVED = 64
};

struct trace {
    size_t depth;
    uintptr_t frames[MOST_FRAMES]; /* return addresses, innermost first; see objects.h for tags */
};

bool bsi_unwind_start(void);

/* From a constructor. Loads the system's unwinder, unless it is too early for that. */
void bsi_unwind_want_system(void);

/* Whether an allocation by `caller` is a safe moment to load a library or to start a thread. */
bool bsi_may_use_loader(uintptr_t caller);

/* At such a moment. It does nothing if the process has had a second thread. */
void bsi_unwind_load_system(void);

void bsi_unwind_forked(bool had_threads);

/* From `caller` outwards, or that address alone. Never call it with the layer's lock. */
void bsi_unwind(struct trace *trace, uintptr_t caller);

/* The same in a signal's handler, from the instruction that it has interrupted. */
void bsi_unwind_interrupted(struct trace *trace, struct os_frame frame);

/*
 * A coroutine's or a handler's stack may be a local array, with live frames below it. This is true
 * if a thread's frames do not lead to its start, and false where we have no way to walk them.
 */
bool bsi_may_be_on_borrowed_stack(struct os_frame frame);

/* Where that frame is; or if there is no way there, where the present one is. */
uintptr_t bsi_outermost_frame(void);

/* The part of this thread's stack that some function's callers still need. */
struct live_stack {
    uintptr_t bottom;
    bool may_be_borrowed;
    size_t saved_count;
    uintptr_t saved[MOST_SAVED]; /* their registers, which frames below the bottom hold */
};

/* Raises the bottom to the frame that called `function`, if there is a way there. */
void bsi_unwind_past(uintptr_t function, struct live_stack *stack);

#endif
