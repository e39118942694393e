/* One process of a guest, and the watch on its time, its memory and its output. */
#ifndef GRADER_CHILD_H
#define GRADER_CHILD_H

#include <sys/types.h>

#include "base/fault.h"
#include "guest/guest.h"
#include "guest/watch.h"
#include "replay/calls.h"

struct mailbox;

struct limits {
    double call_seconds; /* that it runs or sleeps; waiting for a core does not count */
    double deadline;     /* on the clock of seconds_now, for all calls; 0 for none */
    uint64_t resident_bytes;
    uint64_t growth_bytes; /* that the system gives it after its first block; 0 for no limit */
    bool is_at_edge;       /* a request may be refused, so its size alone earns the call no time */
    struct watch *watch;   /* may be NULL */
    bool passes_output_on; /* to our stderr */
};

struct child {
    struct guest *guest;
    struct limits limits;
    struct fault fault;
    struct mailbox *mailbox;
    size_t mailbox_size;
    pid_t id; /* 0: it has ended */
    int bell;
    int output;
    uint32_t asked;
    uint32_t patience;
    double next_look;
    bool has_growth_limit; /* growth_bytes is in force */
    size_t printed;        /* during this request */
};

/* `tape` has the setup's count of calls. A failure is left in the fault, and it needs child_end. */
void child_start(struct child *child, struct guest *guest, struct limits limits, struct setup setup,
                 const struct call *tape);

/* 0 once it has ended. If it ends during this request, the fault says how. */
uint64_t child_ask(struct child *child, struct request request);

/* A figure of /proc/PID/status such as "VmHWM:", in bytes, or 0. */
uint64_t child_memory(const struct child *child, const char *field);

void child_end(struct child *child);

#endif
