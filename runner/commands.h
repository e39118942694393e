/* What run_allocator can do. Each returns the exit status. */
#ifndef RUNNER_COMMANDS_H
#define RUNNER_COMMANDS_H

#include "base/fault.h"
#include "base/options.h"
#include "guest/guest.h"
#include "trace/trace.h"

int command_run(const struct options *options);
int command_compare(const struct options *options);
int command_record(const struct options *options);
int command_test(const struct options *options);
int command_grade(const struct options *options);
int command_generate(const struct options *options);
int command_size(const struct options *options);

#endif
