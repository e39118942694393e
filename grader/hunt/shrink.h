/* Makes a failing trace as short and as plain as it can, while it shows the same kind of fault. */
#ifndef GRADER_SHRINK_H
#define GRADER_SHRINK_H

#include "hunt/judge.h"

enum {
    SHORT_ENOUGH = 10 /* lines */
};

/*
 * `result` gets a valid trace with names of its own, and is never longer than `failing`. It has
 * been run only with a briefer limit on a call, so the caller confirms it. Returns whether it came
 * to an end before the trial's deadline, or without one before it had used up `effort`.
 */
bool shrink(const struct trial *trial, const struct script *failing, const struct verdict *verdict,
            int64_t *effort, struct script *result);

/* What a run has cost, in requests: a measure of work that is the same on every machine. */
int64_t effort_of(const struct verdict *verdict);

#endif
