/* A fault that is ready to be shown: shrunk, seen again in fresh processes, and explained. */
#ifndef GRADER_FINDING_H
#define GRADER_FINDING_H

#include "hunt/judge.h"

struct finding {
    struct trial trial; /* under which it fails */
    struct script trace;
    struct verdict verdict;
    struct evidence evidence;
    bool is_smallest;
};

/*
 * Makes one of a script that has failed, with as much shrinking as `effort` or the trial's deadline
 * allows. False if neither the shrunk script nor the whole one fails again.
 */
bool finding_make(struct finding *finding, const struct trial *trial, const struct script *script,
                  const struct verdict *verdict, int64_t *effort);

/* What happened at which line of the trace, where in the user's code, and against which rule. */
void finding_explain(const struct finding *finding, FILE *file);

/* The same in a few lines, with the trace. */
void finding_remark(const struct finding *finding, FILE *file);

void finding_clear(struct finding *finding);

#endif
