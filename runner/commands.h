/* What run_allocator can do, beside what grader.h adds. Each returns the exit status. */
#ifndef RUNNER_COMMANDS_H
#define RUNNER_COMMANDS_H

#include "base/options.h"

int command_run(const struct options *options);
int command_compare(const struct options *options);
int command_record(const struct options *options);
int command_generate(const struct options *options);
int command_size(const struct options *options);

#endif
