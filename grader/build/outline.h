/*
 * What the text of a C file seems to define. It tells which of a repository's many files are worth
 * compiling first, and nothing else: what a file does define is learnt from its object.
 */
#ifndef GRADER_OUTLINE_H
#define GRADER_OUTLINE_H

#include "guest/words.h"

struct outline {
    struct words functions; /* that have a body */
    struct words others;    /* any other name outside braces and brackets, but for prototypes */
    bool has_constructor;
    bool mentions_slabs;
};

void outline_read(struct outline *outline, const char *path);
void outline_clear(struct outline *outline);

#endif
