/* Builds, tests and scores one submission of a class. */
#ifndef GRADER_ASSESS_H
#define GRADER_ASSESS_H

#include "marks/grades.h"
#include "marks/roster.h"
#include "marks/suite.h"

/* Gives a grade for each allocator in it, and one at least. Each has every test. */
struct grades assess(const struct submission *submission, const struct options *options,
                     const struct suite *suite);

/* The same for one that cannot be looked at, for this reason. */
struct grades assess_nothing(const struct submission *submission, const char *why,
                             const struct options *options, const struct suite *suite);

#endif
