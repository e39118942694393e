/*
 * Splits a line into fields. What follows the first field decides the separator: a comma, a
 * semicolon, or else spaces. So "A,1,M,64" has four fields, and "A 1 M 1,024" keeps "1,024"
 * whole, to be refused as a number. Fields may be quoted, and # starts a comment.
 */
#ifndef RUNNER_FIELDS_H
#define RUNNER_FIELDS_H

#include "trace/text.h"

enum {
    MAX_FIELDS = 8
};

struct fields {
    size_t count;                  /* without empty ones at either end, and at most MAX_FIELDS */
    const char *field[MAX_FIELDS]; /* "" from `count` on */
    char storage[MAX_LINE_BYTES + MAX_FIELDS + 1];
};

void fields_split(struct fields *fields, const char *line);

#endif
