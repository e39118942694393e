/* Paths, and how near they lie to each other. A char * is a new string, for the caller to free. */
#ifndef GRADER_PATHS_H
#define GRADER_PATHS_H

#include "base/util.h"

char *folder_of(const char *path);

/* The file's name without its ending. */
char *stem_of(const char *path);

/* How much of their starts is the same, up to and with the last of these separators in that. */
size_t shared_start(const char *one, const char *other, const char *separators);

/* How many folders one must leave and enter to get from beside one file to beside the other. */
size_t steps_between(const char *one, const char *other);

/* Whether `path`, by whatever way it goes, is `place` or lies below it. */
bool lies_in(const char *path, const char *place);

#endif
