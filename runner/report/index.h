/* The figures that sum scores up. docs/policies.md defines them. */
#ifndef RUNNER_INDEX_H
#define RUNNER_INDEX_H

#include "report/report.h"

/* The index's T, by libc's score on the same trace. */
double throughput_of(const struct score *score, const struct score *libc);

double index_of(const struct score *score);

/* Over every `step`th of `count` rows. */
struct score mean_of(const struct row *first, size_t count, size_t step);

#endif
