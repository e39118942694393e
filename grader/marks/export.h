/* How Canvas, Moodle, Blackboard and Gradescope lay out a class's work when they export it. */
#ifndef GRADER_EXPORT_H
#define GRADER_EXPORT_H

#include "guest/words.h"

/* A list of students, a receipt or the like, or what an operating system has left there. */
bool is_metadata(const char *path);

/* Whether these are two files in one folder whose names say that one student handed both in. */
bool has_same_owner(const char *one, const char *other);

/* If `folder` holds a whole class, adds the paths of its students' files and folders. */
bool export_list(const char *folder, struct words *members);

/* `path` if it is an archive, or the archive that it holds in place of any source. Else NULL. */
char *archive_in(const char *path);

#endif
