/*
 * Whose a file is. A class's work may lie side by side in one folder, where Canvas, Moodle and
 * Blackboard put the student's name before each file's own, as in baker_12_902_interface.c.
 */
#ifndef GRADER_OWNER_H
#define GRADER_OWNER_H

#include "guest/words.h"

/* How much of a file's name is the same for all that one student handed in; 0 for a plain name. */
size_t owner_length(const char *name);

/* The name that the student gave it. */
const char *plain_name(const char *name);

/*
 * Whether `path` is somebody else's than the allocator in `root`: it has another student's name, or
 * its path starts more like that of one of the `rivals`, which are other allocators.
 */
bool is_foreign(const char *path, const char *root, const struct words *rivals);

/* How much of the start of this file's name says only that it goes with `root`. */
size_t prefix_length(const char *path, const char *root, const struct words *rivals);

#endif
