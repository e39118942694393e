/* Where a lab's heap went, when mem_sbrk has no more to give. */
#ifndef GRADER_EXHAUSTION_H
#define GRADER_EXHAUSTION_H

#include "hunt/judge.h"

/* Runs a script that fills the heap again, and prints what was live and what was never reused. */
void exhaustion_explain(const struct trial *trial, const struct script *script, FILE *file);

#endif
