/*
 * Where a program may keep a pointer. We do not list the places that we know of, as a run time may
 * have others. We take all memory that the process has written, and leave out what is known to be
 * dead: each stack below its last frame, and the heap's own tables.
 */
#ifndef BSI_DEBUG_ROOTS_H
#define BSI_DEBUG_ROOTS_H

#include "debug/base/index.h"
#include "debug/stacks/unwind.h"
#include "os/peek.h"
#include "os/threads.h"

/* A mapping may start or end within a block, so we keep no true address of it. */
struct range {
    uintptr_t minus_start;
    size_t bytes;
    enum os_pages pages;
};

struct roots {
    const void *spare_stack; /* that the check is on, to be left out; or NULL */
    struct buffer ranges;
    bool are_partial; /* as some are a device's memory, or too much of a file to read */
};

/* Needs the layer's lock, and all other threads stopped. */
bool bsi_find_roots(const struct os_peeker *peeker, const struct live_stack *own,
                    const struct os_stopped *others, struct roots *roots);

#endif
