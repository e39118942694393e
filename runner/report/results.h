/* The line that each event gets: printed, explained, or compared with an expected file. */
#ifndef RUNNER_RESULTS_H
#define RUNNER_RESULTS_H

#include "replay/replay.h"

enum {
    MAX_RESULT_BYTES = MAX_NAME_BYTES + 64
};

struct results {
    const struct trace *trace;
    struct text *expected; /* NULL: print */
    bool explain;

    uint64_t first_line; /* the first line of the trace that allocated anything */
    uint64_t lines;
    bool differs;  /* at the last event */
    char *reasons; /* what the arena has said since the last event */
    size_t reasons_length;
    size_t reasons_capacity;
};

void results_add_reason(struct results *results, const char *sentence);
const char *results_reasons(const struct results *results);

/* The line for the next event. */
void results_format(struct results *results, const struct event *event, char *line, size_t size);

/* False at a difference, which it reports, and at a failed write, which it leaves to be. */
bool results_add(struct results *results, const struct event *event);

/* After a difference: the address that the expected line gives for such an event, if it does. */
bool results_expected_address(const struct results *results, const struct event *event,
                              uint64_t *address);

/* Whether the expected file has no line left over. */
bool results_are_complete(struct results *results);

void results_close(struct results *results);

#endif
