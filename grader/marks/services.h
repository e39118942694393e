/* One submission's grades, as the grading services read them. docs/grading.md has their set-up. */
#ifndef GRADER_SERVICES_H
#define GRADER_SERVICES_H

#include "base/options.h"
#include "marks/grades.h"

/* In the options' format: Gradescope's results.json, or what Autolab's autograder prints. */
void service_print(const struct grades *grades, const struct options *options);

#endif
