/* Looks for the line of the user's code that is behind a fault, by running the trace again. */
#ifndef GRADER_BLAME_H
#define GRADER_BLAME_H

#include "hunt/judge.h"

/* Prints what can be known, which may be nothing. `verdict` is the trial's on that script. */
void blame(const struct trial *trial, const struct script *script, const struct verdict *verdict,
           FILE *file);

#endif
