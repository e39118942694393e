/* Puts one allocator through its tests. */
#ifndef GRADER_EXAM_H
#define GRADER_EXAM_H

#include "guest/guest.h"
#include "marks/grades.h"
#include "marks/suite.h"

/* The name of the test that our own search is, unless the teacher's tests alone decide. */
#define SEARCH_TEST "generated traces"

/* Adds each test's outcome, and fills in the row's kind, guesses and remarks. */
void exam_take(struct grade *grade, struct guest *guest, const struct options *options,
               const struct suite *suite);

#endif
