/* The names in a teacher's folder, and which of them are nobody's work. */
#ifndef GRADER_LISTING_H
#define GRADER_LISTING_H

#include "guest/words.h"

/* A hidden name, or one that an operating system or an editor leaves about. */
bool is_litter(const char *name);

/* Adds the path of each entry but litter, with 2 before 10. False, with errno, on failure. */
bool list_entries(const char *folder, struct words *paths);

bool is_file(const char *path); /* a regular one */
bool is_folder(const char *path);
bool is_same_file(const char *one, const char *other);

/* Whether it ends with one of the words of `endings`, in either case. */
bool has_ending(const char *name, const char *endings);

#endif
