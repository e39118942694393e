/* One entrant on one trace: what score.c shares with whoever scores a guest. */
#ifndef RUNNER_ATTEMPT_H
#define RUNNER_ATTEMPT_H

#include "replay/score.h"

#define SECONDS_TO_SPEND 0.05 /* on timing */
#define SPAN_BYTES 4096

/* The pages that a block has covered. */
struct span {
    uint64_t first;
    uint64_t end;
};

struct attempt {
    const struct contest *contest;
    const struct entrant *entrant;
    struct score *score;
    struct allocator allocator;
    struct replay replay;
    struct tape tape;
    struct position at;
    uint64_t reach;     /* the highest offset that a block has ended at */
    struct span *spans; /* of a guest with no region */
    size_t span_count;
    size_t span_capacity;
    double began;
    double began_running;
};

/* The seconds that it may take over this many calls. */
double attempt_budget(const struct attempt *attempt, uint64_t calls);

/* Replays the trace on its allocator, and fills its tape. False only for an error in the trace. */
bool attempt_replay(struct attempt *attempt, bool quiet);

void score_footprint(struct score *score, const struct tape *tape, uint64_t bytes);
void score_time(struct score *score, const struct tape *tape, double seconds);

#endif
