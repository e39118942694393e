/* The teacher's tests: what --traces and --expected name, read and paired before any work. */
#ifndef GRADER_SUITE_H
#define GRADER_SUITE_H

#include "base/options.h"
#include "guest/words.h"
#include "trace/script.h"

/* An expected file and its trace, or where there are no expected files a trace alone. */
struct test {
    char *name;
    size_t trace;       /* among the suite's */
    bs_policy type;     /* these two only with an expected file */
    struct words lines; /* without the blank ones */
};

/* All zeros has no tests. */
struct suite {
    struct scripts traces;
    struct test *tests;
    size_t count;
    size_t capacity;
};

/* False after reporting every file that is bad, or pairs with nothing. It needs suite_clear. */
bool suite_read(struct suite *suite, const struct options *options);
void suite_clear(struct suite *suite);

/* One of its traces, as a list. It is only lent. */
struct scripts suite_trace(const struct suite *suite, size_t index);

/* Whether the teacher's tests alone decide a verdict. */
static inline bool teacher_decides(const struct options *options)
{
    return options->expected || options->only_traces;
}

#endif
