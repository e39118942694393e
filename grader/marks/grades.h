/* What is known of each allocator that was graded, as text. */
#ifndef GRADER_GRADES_H
#define GRADER_GRADES_H

#include "base/util.h"

/* In the order of the columns. Users' scripts count on it, so a new one goes at the end. */
enum field {
    FIELD_PATH, /* or a test's name */
    FIELD_ALLOCATOR,
    FIELD_KIND,
    FIELD_VERDICT,
    FIELD_UTILIZATION,
    FIELD_SCORE,
    FIELD_RULE,
    FIELD_DETAIL, /* or a test's first difference */
    FIELD_TRACE,
    FIELD_REMARKS,
    FIELD_SUBMISSION,
    FIELD_FILES,
    FIELD_GUESSES,
    FIELD_SOURCE_LINES,
    FIELD_EXPLANATION,
    FIELD_CSAPP_SCORE,
    FIELD_SCORE_REASON,
    FIELD_PASSED, /* these two only where the teacher's tests decide */
    FIELD_TOTAL,
    FIELD_COUNT
};

/* A row, or the outcome of one test. A list has a line for each item, and NULL does not apply. */
struct record {
    char *fields[FIELD_COUNT];
};

/* Of one allocator. Its row tells of the first test that failed. */
struct grade {
    struct record row;
    struct record *tests;
    size_t test_count;
    size_t test_capacity;
};

/* Those of one submission. All zeros is an empty list. */
struct grades {
    struct grade *items;
    size_t count;
    size_t capacity;
};

void record_set(struct record *record, enum field field, const char *format, ...) PRINTF_LIKE(3);

/* Adds an item to a list, unless it is there. */
void record_add(struct record *record, enum field field, const char *format, ...) PRINTF_LIKE(3);

/* "" for NULL. */
const char *record_text(const struct record *record, enum field field);

bool record_passes(const struct record *record);
void record_clear(struct record *record);

/* What these give lasts until the next is added. */
struct grade *grades_add(struct grades *grades);
struct record *grade_add_test(struct grade *grade, const char *name, const char *verdict);

/* Puts `to` in place of each `from`, in every field. */
void grades_replace(struct grades *grades, const char *from, const char *to);

/* To pass them from one process to another. */
void grades_write(const struct grades *grades, FILE *file);
void grades_read(struct grades *grades, FILE *file);

void grades_clear(struct grades *grades);

#endif
