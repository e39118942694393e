/* What run_allocator can do. Each returns the exit status. */
#ifndef RUNNER_COMMANDS_H
#define RUNNER_COMMANDS_H

#include "base/options.h"
#include "trace/trace.h"

int command_run(const struct options *options, struct trace *trace);
int command_compare(const struct options *options);
int command_record(const struct options *options);

#endif
