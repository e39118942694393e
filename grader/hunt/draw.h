/* --html and --map for `test`. */
#ifndef GRADER_DRAW_H
#define GRADER_DRAW_H

#include "hunt/finding.h"

/*
 * Draws one more run of the finding's trace, under the conditions in which it failed. `title` and
 * `report` are what the terminal said. False after reporting a failed write.
 */
bool draw_finding(const struct finding *finding, const char *title, const char *report);

#endif
