/*
 * The log of glibc's mtrace, which knows blocks by address. They get ids here, as in a .script.
 *
 *     [@ CALLER] + ADDRESS SIZE    malloc       < OLD, and then > NEW SIZE    realloc
 *     [@ CALLER] - ADDRESS         free         ! OLD SIZE                    a realloc that failed
 */
#ifndef RUNNER_MTRACE_H
#define RUNNER_MTRACE_H

#include "trace/trace.h"

enum mtrace_line {
    MTRACE_CALL,
    MTRACE_NO_CALL, /* a mark, a call that failed, half a realloc, the free of an unseen block */
    MTRACE_BAD
};

struct mtrace;

bool mtrace_starts_with(const char *line);

struct mtrace *mtrace_open(void);
void mtrace_close(struct mtrace *mtrace);

/* For a call, sets the operation's kind and size, and the block's id. */
enum mtrace_line mtrace_read(struct mtrace *mtrace, const char *line, struct operation *operation,
                             uint32_t *id);

#endif
