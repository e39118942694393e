/* test --save: a failure as a program of its own, for a debugger. */
#ifndef GRADER_SAVE_H
#define GRADER_SAVE_H

#include "hunt/finding.h"

/* Writes repro.c, build.sh and the courses' headers. False after reporting why not. */
bool save_finding(const struct finding *finding, const char *path);

#endif
