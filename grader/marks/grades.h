/* The rows of a graded class, as a table, CSV or JSON. */
#ifndef GRADER_GRADES_H
#define GRADER_GRADES_H

#include "base/options.h"

enum grade_field {
    GRADE_PATH,
    GRADE_ALLOCATOR,
    GRADE_KIND,
    GRADE_VERDICT,
    GRADE_UTILIZATION, /* these two are numbers */
    GRADE_SCORE,
    GRADE_RULE,
    GRADE_DETAIL,
    GRADE_TRACE, /* these two have a line for each item */
    GRADE_REMARKS,
    GRADE_FIELDS
};

/* Of one allocator. A field that does not apply is NULL. */
struct grade {
    char *fields[GRADE_FIELDS];
};

/* All zeros is an empty list. */
struct grades {
    struct grade *items;
    size_t count;
    size_t capacity;
};

struct grade *grades_add(struct grades *grades, const char *path, const char *verdict);
void grade_set(struct grade *grade, enum grade_field field, const char *format, ...) PRINTF_LIKE(3);

/* Adds them all to `to`, and leaves `from` empty. */
void grades_move(struct grades *to, struct grades *from);
void grades_clear(struct grades *grades);

/* To pass them from one process to another. */
void grades_write(const struct grades *grades, FILE *file);
void grades_read(struct grades *grades, FILE *file);

void grades_print(const struct grades *grades, enum format format);

#endif
