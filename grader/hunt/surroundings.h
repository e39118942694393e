/*
 * Sound code may rely on what its course gives it: the heap's address and size, and the width of a
 * pointer. What no flag and no header states is found by trying, and is noted among the guest's
 * guesses.
 */
#ifndef GRADER_SURROUNDINGS_H
#define GRADER_SURROUNDINGS_H

#include "hunt/search.h"

/*
 * Before its first trace: tries an older lab both ways, and finds how much an allocator with memory
 * of its own can hold. Returns NULL, or for the caller to free why it cannot be run.
 */
char *surroundings_settle(struct guest *guest, const struct options *options);

/*
 * search_run, and after a failure the same in other surroundings. If it passes in some that may be
 * its course's, the search becomes that one, with a guess. If it passes only in others, its
 * `dependence` says so.
 */
void search_fairly(struct search *search);

/* Builds it again for speed, in the same surroundings. False if that fails. */
bool guest_optimize(struct guest *guest, const struct options *options);

#endif
