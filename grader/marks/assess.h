/* Tests and scores one submission of a class. */
#ifndef GRADER_ASSESS_H
#define GRADER_ASSESS_H

#include "marks/grades.h"
#include "trace/script.h"

/* Reads what --traces names: a trace, or a folder of them. False after reporting a failure. */
bool assess_read_traces(struct scripts *traces, const struct options *options);

/* Gives a grade for each allocator at `path`, and one at least. `traces` may be empty. */
struct grades assess(const char *path, const struct options *options, const struct scripts *traces);

#endif
