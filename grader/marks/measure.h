/* The scores of an allocator that has passed: our index, and CS:APP's formula. */
#ifndef GRADER_MEASURE_H
#define GRADER_MEASURE_H

#include "guest/guest.h"
#include "marks/grades.h"
#include "marks/suite.h"

/* Builds it again for speed. The row always gets a reason, for its scores or for having none. */
void measure(struct record *row, struct guest *guest, const struct options *options,
             const struct suite *suite);

#endif
