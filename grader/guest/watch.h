/*
 * Keeps a log of what a guest's process is asked, and watches a few of its bytes. One request can
 * be executed an instruction at a time, as a debugger would, to catch the one that changes them.
 * Where ptrace is forbidden, no change is seen.
 */
#ifndef GRADER_WATCH_H
#define GRADER_WATCH_H

#include <stdatomic.h>
#include <sys/types.h>

#include "base/util.h"
#include "replay/requests.h"

enum {
    WATCHED_BYTES = 3,
    MOST_CHANGES = 32,
    MOST_PLACES = 2000
};

struct exchange {
    struct request request;
    uint64_t answer;
    uint64_t line;       /* of the trace */
    unsigned char value; /* of the first watched byte, afterwards */
};

/* All zeros keeps only the log. Exchanges and changes are numbered from 1. */
struct watch {
    uint64_t addresses[WATCHED_BYTES]; /* 0 for none */
    size_t stepped_exchange;
    size_t last_change; /* at which the process tells where it is, and ends */

    uint64_t line; /* the caller keeps this up to date */
    struct exchange *log;
    size_t count;
    size_t capacity;
    unsigned char changes[MOST_CHANGES]; /* which byte each was of, in the stepped exchange */
    size_t change_count;
    uint64_t places[MOST_PLACES]; /* if no byte is watched: the instructions executed, each once */
    size_t place_count;
    bool has_stepped; /* through all of it */
};

/* Before a request. True if it is the one to step through, and the process is stopped for that. */
bool watch_attach(const struct watch *watch, pid_t process);

/* Steps until `*answered` is `asked`, or the last change is made, and lets the process go. */
void watch_step(struct watch *watch, pid_t process, const _Atomic uint32_t *answered,
                uint32_t asked);

/* After a request. `process` is 0 if it has ended. */
void watch_note(struct watch *watch, pid_t process, struct request request, uint64_t answer);

void watch_clear(struct watch *watch);

#endif
