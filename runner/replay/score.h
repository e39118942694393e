/* Measures one allocator on one trace. docs/policies.md defines the figures. */
#ifndef RUNNER_SCORE_H
#define RUNNER_SCORE_H

#include "replay/tape.h"
#include "trace/script.h"

struct attempt;
struct guest;

struct entrant {
    const char *name;
    unsigned policy;
    struct guest *guest; /* for POLICY_GUEST, with the function that scores it... */
    bool (*score_guest)(struct attempt *attempt); /* ...and is false only for a bad trace */
};

/* Shares are from 0 to 1. A figure that does not apply is NAN. */
struct score {
    enum outcome {
        OUTCOME_DONE,
        OUTCOME_OUT_OF_TIME,
        OUTCOME_FAULT
    } outcome;
    uint64_t failed;
    uint64_t hopeless; /* those of the failed that are larger than the whole memory */
    uint64_t roomless; /* those for which it is too small beside the blocks that were live */
    uint64_t served;
    double footprint; /* bytes */
    double utilization;
    double mean_utilization;
    double internal;
    double external;
    double rate;                /* calls per second */
    double floored_utilization; /* the index's U */
    double throughput;          /* the index's T */
};

/* One trace. libc is scored first: it gives the trace's warnings, and the tape for real mallocs. */
struct contest {
    const struct options *options;
    const struct script *script;
    const char *file;
    bool must_repeat; /* no footprint is taken from the resident size, which varies */
    void (*weigh_baseline)(struct attempt *attempt); /* gives the footprint of `heap` or `libc` */
    struct tape libc_tape;
    struct score libc;
};

/* Fills in all but `throughput`, and reports an outcome but "done". False after any other error. */
bool score_libc(struct contest *contest);
bool score_entrant(const struct contest *contest, const struct entrant *entrant,
                   struct score *score);

#endif
