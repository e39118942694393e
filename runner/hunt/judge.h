/* Runs one script on a fresh process of a guest, and says what it did wrong. */
#ifndef RUNNER_JUDGE_H
#define RUNNER_JUDGE_H

#include "replay/remote.h"
#include "trace/script.h"

struct trial {
    struct guest *guest;
    const struct options *options;
    double call_seconds;
    double deadline;     /* 0 for none */
    bool tells_of_lines; /* gives the trace's warnings */

    /* Also asks the allocator's own checker, runs a lab's twice, and writes to the four calls'
     * blocks. */
    bool is_strict;
};

struct verdict {
    struct fault fault;
    bool is_bad_trace; /* and reported */
    size_t operations; /* that were begun, up to the fault */
    bool is_at_end;
    bool is_second_run;
    uint64_t extent;    /* of a malloc lab's heap, at the end */
    char reasons[1024]; /* for the placement that was due, a line each */
};

/* Whether it is at fault. Running out of time is no fault, but leaves the verdict open. */
bool judge(const struct trial *trial, const struct script *script, struct verdict *verdict);

#endif
