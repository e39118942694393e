/* Turns a trace's operations into an allocator's calls, and knows which block each name means. */
#ifndef RUNNER_REPLAY_H
#define RUNNER_REPLAY_H

#include "replay/allocator.h"
#include "trace/trace.h"

/* One call that the allocator has just answered. */
struct event {
    enum call_kind kind;
    bool failed;
    const struct operation *operation;
    uint64_t index;  /* among the blocks of an M line; 0 in a trace with ids */
    uint64_t serial; /* counts allocations from 0; a block keeps its serial through realloc */
    uint64_t offset; /* where the block is, or was */
    uint64_t size;   /* as requested; 0 for a free */
    uint64_t old_size;
};

/* Returns false, having said why, to stop the replay. */
typedef bool event_listener(void *context, const struct event *event);

/* All zeros but for the first five fields is a new replay. */
struct replay {
    const struct allocator *allocator;
    event_listener *listen;
    void *context;
    bool quiet;      /* no warnings */
    bool keep_going; /* a bad line is one of those */

    uint64_t live_bytes; /* as requested */
    uint64_t live_blocks;
    uint64_t serials;
    struct group *groups; /* by name number */
    size_t group_capacity;
    struct event faulty_call; /* in which the allocator's fault was found; else all zeros */
};

/*
 * False after reporting an error in the trace, when the listener says so, or at the allocator's
 * first fault, which is the caller's to report. The listener hears of each call that returned.
 */
bool replay_step(struct replay *replay, const struct operation *operation);

/* Visits the live blocks, as the trace knows them and in no order. */
void replay_walk(const struct replay *replay, bs_arena_visitor *visit, void *context);

/* Forgets the names. An arena keeps its live blocks, and a baseline gets them back. */
void replay_end(struct replay *replay);

#endif
