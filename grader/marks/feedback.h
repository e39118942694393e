/* What a student is told: as text, and as the folder that --save writes. */
#ifndef GRADER_FEEDBACK_H
#define GRADER_FEEDBACK_H

#include "marks/grades.h"

/* The verdict, the files that were used, the guesses, the remarks and the scores. */
void feedback_print_summary(const struct grade *grade, FILE *file);

/* Why a test failed. Nothing if it passed. */
void feedback_print_test(const struct record *test, FILE *file);

/* Both, for every allocator and every test of a submission. */
void feedback_print(const struct grades *grades, FILE *file);

/* Writes that, and each failure's trace, into the folder. False after reporting why not. */
bool feedback_save(const struct grades *grades, const char *path);

#endif
