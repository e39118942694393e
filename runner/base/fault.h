/* What an allocator has done wrong. Only its first fault is kept, as the rest follow from that. */
#ifndef RUNNER_FAULT_H
#define RUNNER_FAULT_H

#include "base/util.h"

enum fault_kind {
    NO_FAULT,
    FAULT_ALIGNMENT,
    FAULT_BOUNDS,
    FAULT_OVERLAP,
    FAULT_OVERWRITTEN,
    FAULT_LOST_BYTES,
    FAULT_DIRTY,
    FAULT_TOO_LARGE,
    FAULT_STRAY,
    FAULT_NO_REUSE,
    FAULT_INVARIANTS,
    FAULT_GAVE_UP,
    FAULT_HEAP_FULL,
    FAULT_PLACEMENT,
    FAULT_START, /* from here on the call gave no answer, and its process is gone */
    FAULT_CRASH,
    FAULT_EXIT,
    FAULT_HANG,
    FAULT_MEMORY,
    FAULT_OUT_OF_TIME /* of the time that we had for it: no mistake of its own */
};

struct fault {
    enum fault_kind kind;
    char text[320];
    uint64_t wrong_byte; /* the address of the first, if the fault has one... */
    uint64_t wrong_at;   /* ...and how far into its block that is */
    uint64_t due_offset; /* FAULT_PLACEMENT: the block that the rules give... */
    uint64_t due_size;   /* ...or 0 if nothing fits... */
    char reasons[1024];  /* ...and why, a line each */
};

void fault_set(struct fault *fault, enum fault_kind kind, const char *format, ...) PRINTF_LIKE(3);

static inline bool fault_is_fatal(const struct fault *fault)
{
    return fault->kind >= FAULT_START;
}

/* The rule that such a fault breaks, as a sentence. */
const char *fault_rule(enum fault_kind kind);

#endif
