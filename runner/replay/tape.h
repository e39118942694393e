/* The calls that a replay made, with its names resolved, so that they can be made again bare. */
#ifndef RUNNER_TAPE_H
#define RUNNER_TAPE_H

#include "replay/replay.h"

/* All zeros is an empty tape. */
struct tape {
    struct call *calls; /* those that succeeded */
    size_t count;
    size_t capacity;
    uint32_t *lines; /* of each call */
    size_t line_capacity;
    uint32_t handle_count;
    uint64_t peak_bytes; /* as requested */
    size_t calls_to_peak;

    uint32_t *handles; /* by serial */
    size_t handle_capacity;
    uint32_t *unused; /* a stack of handles */
    size_t unused_count;
    size_t unused_capacity;
};

void tape_add(struct tape *tape, const struct event *event, uint64_t live_bytes);
void tape_clear(struct tape *tape);

#endif
