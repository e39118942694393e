/*
 * Which of a project's files are allocators, and which others each of them needs. A course's folder
 * also holds drivers, a memlib and older tries. So an allocator starts as the file that defines
 * its malloc, its root, and other files join it only to define what is still missing.
 */
#ifndef GRADER_CHOOSE_H
#define GRADER_CHOOSE_H

#include "build/compile.h"

struct candidate {
    struct unit *root;
    const struct course *course;
    struct unit *broken; /* a part of it that does not compile, or NULL */
    long rank;
    struct unit *passed_over; /* the best of the allocators that rank lower, or NULL */
};

/* Gives the allocators that the author most likely means, among these courses. Returns how many. */
size_t choose_candidates(struct project *project, const struct course *tried, size_t count,
                         struct candidate **candidates);

/* Focuses on it, and chooses its files. */
void choose_files(struct project *project, struct candidate *candidate);

/* Whether a chosen file needs one of the functions of our memlib. */
bool needs_memlib(const struct project *project);
bool needs_sbrk(const struct project *project);

/* What the shape of a function in this role must match, unless the course says otherwise. */
const char *role_pattern(enum role role);

#endif
