/* A guest as an allocator: each call is a request to its process. */
#ifndef RUNNER_REMOTE_H
#define RUNNER_REMOTE_H

#include "replay/allocator.h"
#include "replay/tape.h"

/* The options, with the guest's own course filling in for those that were not given. */
bs_arena_config remote_config(const struct guest *guest, const struct options *options,
                              bool has_ids);

struct limits remote_limits(const struct options *options, const bs_arena_config *config);

/* `tape` may be NULL. A failure is left in the allocator's fault, and it needs closing still. */
void remote_open(struct allocator *allocator, struct guest *guest, const bs_arena_config *config,
                 struct limits limits, const struct tape *tape);

/* Starts the allocator, or starts a malloc lab's anew. */
void remote_start(struct child *child);

/* Calls my_cleanup, if there is one. */
void remote_finish(struct child *child);

/* Any request. If the process ends, its fault says in which call. */
uint64_t remote_ask(struct child *child, struct request request);

/* Adds to its fault that the heap was at its limit, if mem_sbrk has said so. */
void remote_tell_of_refusal(struct child *child);

/* How much of its region it may use: as far as mem_sbrk has come, or else all. */
uint64_t remote_extent(const struct child *child);

#endif
