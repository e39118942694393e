/*
 * All that the runner knows of the grader, which builds, tests and grades other people's
 * allocators. Such an allocator is a guest, and runs in a process of its own.
 */
#ifndef GRADER_GRADER_H
#define GRADER_GRADER_H

#include "replay/allocator.h"
#include "replay/score.h"

struct guest;

/* Each returns the exit status. */
int command_test(const struct options *options);
int command_grade(const struct options *options);

/* Builds the one allocator at `path`. Returns an exit status: after any but 0 it has said why. */
int guest_load(struct guest **guest, const char *path, const struct options *options);

/* Takes NULL too. */
void guest_free(struct guest *guest);

/* Starts it for a replay, and returns the configuration that it got. It may be at fault at once. */
bs_arena_config guest_open(struct allocator *allocator, struct guest *guest,
                           const struct options *options, bool has_ids);

/* For scoring. A library goes by its file's name, and source code by its path. */
struct entrant guest_entrant(struct guest *guest);

/* `heap` and `libc` are weighed in a fresh process, which is run_allocator itself. */
void baseline_weigh(struct attempt *attempt);

/* If this process was started for that, with this name as its argument, it does not return. */
void baseline_serve_if_asked(const char *name);

#endif
