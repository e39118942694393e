/* Tests and scores one submission of a class. */
#ifndef RUNNER_ASSESS_H
#define RUNNER_ASSESS_H

#include "report/grades.h"
#include "trace/script.h"

/* Reads what --traces names: a trace, or a folder of them. False after reporting a failure. */
bool assess_read_traces(struct scripts *traces, const struct options *options);

/* Gives a grade for each allocator at `path`, and one at least. `traces` may be empty. */
struct grades assess(const char *path, const struct options *options, const struct scripts *traces);

#endif
