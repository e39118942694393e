/* test --save: a failure as a program of its own, for a debugger. */
#ifndef GRADER_SAVE_H
#define GRADER_SAVE_H

#include "base/folder.h"
#include "hunt/finding.h"

/* Adds repro.c, build.sh and the courses' headers. */
void save_add_files(const struct finding *finding, struct folder *folder);

/* Writes those alone, and tells how to use them. False after reporting why not. */
bool save_finding(const struct finding *finding, const char *path);

#endif
