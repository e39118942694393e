/* Runs one script on a fresh process of a guest, and says what it did wrong. */
#ifndef GRADER_JUDGE_H
#define GRADER_JUDGE_H

#include "guest/remote.h"
#include "replay/checker.h"
#include "trace/script.h"

/* The heap of CS:APP's driver. At the edge, this is all that a lab or a malloc can get. */
#define SCARCE_BYTES (UINT64_C(20) << 20)

/* What CS107 says that an allocator must expect. Only TOPIC_HUGE asks for more at the edge. */
#define LARGEST_FAIR_REQUEST (UINT64_C(1) << 30)

/* With fewer live, a small request must be served from what realloc has left behind. */
#define FEW_BLOCKS 8

/* Is told of each run's start, of each call that returns, and of the fault that ends a run. */
struct spectator {
    void *context;
    void (*start)(void *context, const struct replay *replay, const bs_arena_config *config);
    void (*call)(void *context, const struct replay *replay, const struct event *event);
    void (*fault)(void *context, const struct replay *replay);
};

struct trial {
    struct guest *guest;
    const struct options *options;
    double call_seconds;
    double deadline;     /* 0 for none */
    bool tells_of_lines; /* gives the trace's warnings */

    enum topic topic; /* decides the conditions, and the rules that apply */
    bool is_bare;     /* only the calls are made: no block is touched, and any may be refused */
    bool must_fit;    /* the trace was made for the course's heap, so that must serve it */
    bool allows_bump; /* it is known not to use freed memory again */
    struct scrutiny scrutiny;
    struct watch *watch; /* these two may be NULL */
    const struct spectator *spectator;
};

struct verdict {
    struct fault fault;
    bool is_bad_trace; /* and reported */
    size_t operations; /* that were begun, up to the fault */
    bool is_at_end;
    bool is_second_run;
    bool is_heap_full;   /* mem_sbrk has refused, and not only because of an absurd request */
    uint64_t origin;     /* of its heap; 0 if it has none of ours */
    uint64_t extent;     /* of that, at the end */
    uint64_t peak_bytes; /* that were live or asked for */
    uint64_t requests;
    uint64_t filled_bytes; /* roughly */
};

/* At the edge, memory is scarce, any size may be asked for, and any request may be refused. */
static inline bool topic_is_at_edge(enum topic topic)
{
    return topic >= TOPIC_REUSE;
}

bs_arena_config trial_config(const struct trial *trial, bool has_ids);

/* How much more the system gives it after its first block; 0 for no limit. */
uint64_t trial_growth_limit(const struct trial *trial);

/* Whether it is at fault. Running out of time is no fault, but leaves the verdict open. */
bool judge(const struct trial *trial, const struct script *script, struct verdict *verdict);

#endif
