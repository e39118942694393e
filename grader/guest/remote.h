/* A guest as an allocator: each call is a request to its process. */
#ifndef GRADER_REMOTE_H
#define GRADER_REMOTE_H

#include "guest/child.h"
#include "replay/allocator.h"
#include "replay/tape.h"

/* The options, with the guest's own course filling in for those that were not given. */
bs_arena_config remote_config(const struct guest *guest, const struct options *options,
                              bool has_ids);

struct limits remote_limits(const struct options *options, const bs_arena_config *config);

/* What its process is told at its start. */
struct setup remote_setup(const struct guest *guest, const bs_arena_config *config);

/* `tape` may be NULL. A failure is left in the allocator's fault, and it needs closing still. */
void remote_open(struct allocator *allocator, struct guest *guest, const bs_arena_config *config,
                 struct limits limits, const struct tape *tape);

/* Starts the allocator, or starts it anew. */
void remote_start(struct child *child);

/* Any request. If the process ends, its fault says in which call. */
uint64_t remote_ask(struct child *child, struct request request);

/* Adds to its fault that the heap was at its limit, if mem_sbrk has said so. */
void remote_tell_of_refusal(struct child *child);

/* The function that a request for memory calls first. */
const char *remote_callee(const struct guest *guest, enum verb verb);

/* The most that its functions can be asked for. */
uint64_t remote_widest_request(const struct guest *guest);

#endif
