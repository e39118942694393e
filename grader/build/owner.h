/*
 * Whose a file is. A class's work may lie side by side in one folder, where Canvas, Moodle and
 * Blackboard put the student's name before each file's own, as in baker_12_902_interface.c.
 */
#ifndef GRADER_OWNER_H
#define GRADER_OWNER_H

#include "base/util.h"

/* How much of a file's name is the same for all that one student handed in; 0 for a plain name. */
size_t owner_length(const char *name);

/* The name that the student gave it. */
const char *plain_name(const char *name);

#endif
