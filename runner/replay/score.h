/* Measures one policy on one trace. docs/policies.md defines the figures. */
#ifndef RUNNER_SCORE_H
#define RUNNER_SCORE_H

#include "base/options.h"
#include "trace/trace.h"

/* A trace, read to its end. */
struct script {
    struct operation *operations;
    size_t count;
    bool has_ids;
};

/* Shares are from 0 to 1. A figure that does not apply is NAN. */
struct score {
    uint64_t failed;
    double utilization;
    double internal;
    double external;
    double rate;                /* calls per second */
    double floored_utilization; /* the index's U */
    double throughput;          /* the index's T */
};

/* Fills in all but `throughput`. False after reporting an error. */
bool score_policy(const struct options *options, unsigned policy, const struct script *script,
                  bool quiet, struct score *score);

#endif
