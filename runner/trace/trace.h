/* Reads a trace an operation at a time, in any of its formats. docs/runner.md describes them. */
#ifndef RUNNER_TRACE_H
#define RUNNER_TRACE_H

#include "trace/text.h"

enum {
    MAX_NAME_BYTES = 255
};

enum operation_kind {
    OP_ALLOC_MANY, /* NAME COUNT M SIZE */
    OP_FREE_INDEX, /* NAME INDEX F */
    OP_ALLOC,      /* a ID SIZE */
    OP_REALLOC,    /* r ID SIZE */
    OP_FREE,       /* f ID */
    OP_WRITE,      /* w ID SIZE */
    OP_CALLOC      /* c ID COUNT SIZE */
};

#define ID_LETTERS "arfwc" /* of the kinds from OP_ALLOC on */

struct operation {
    enum operation_kind kind;
    uint32_t name_number; /* dense, from 0 */
    const char *name;     /* or the id; lasts as long as the trace does */
    uint64_t number;      /* COUNT or INDEX */
    uint64_t size;
    struct position at;
};

/* What an operation asks for at one call, or UINT64_MAX if that is more. */
static inline uint64_t operation_bytes(const struct operation *operation)
{
    uint64_t bytes;
    uint64_t count = operation->kind == OP_CALLOC ? operation->number : 1;
    return __builtin_mul_overflow(count, operation->size, &bytes) ? UINT64_MAX : bytes;
}

struct trace;

/*
 * Takes over `text`, and reads as far as the first operation. NULL after reporting a failure.
 * With `keep_going`, a bad line gets a warning and is skipped.
 */
struct trace *trace_open(struct text *text, bool keep_going);
void trace_close(struct trace *trace);

/* Whether the file is meant as one: from its first operation on, half its lines look like one. */
bool is_trace(const char *path);

/* Whether it is a .script, .rep or mtrace file, rather than an M/F one. */
bool trace_has_ids(const struct trace *trace);

enum read_result trace_next(struct trace *trace, struct operation *operation);

const char *trace_name(const struct trace *trace);

/* The line that was last read, and where it is. */
const char *trace_line(const struct trace *trace);
struct position trace_position(const struct trace *trace);

#endif
