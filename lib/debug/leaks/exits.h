/*
 * libc keeps the stacks of ended threads for reuse, and their stale pointers would hide leaks. So
 * a thread, as it ends, notes where its frames were.
 */
#ifndef BSI_DEBUG_EXITS_H
#define BSI_DEBUG_EXITS_H

#include "debug/base/buffer.h"
#include "debug/base/state.h"
#include "os/peek.h"

/* Nothing below `bottom` is needed, on the stack that holds the thread's descriptor. 0 if any may
 * be. */
struct stack_use {
    uintptr_t bottom;
    uintptr_t descriptor;
};

void bsi_exits_start(void);
void bsi_exits_expect_thread(void);

/* Without the layer's lock. */
static inline void note_thread(void)
{
    if (BSI_UNLIKELY(!bsi_debug_self.life))
        bsi_exits_expect_thread();
}

/* With it. Adds a struct stack_use for each such stack that has not been put to other use. */
void bsi_exits_list(const struct os_peeker *peeker, struct buffer *uses);

#endif
