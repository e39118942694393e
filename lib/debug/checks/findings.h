/* A fault is looked into under the layer's lock, and reported once that is released. */
#ifndef BSI_DEBUG_FINDINGS_H
#define BSI_DEBUG_FINDINGS_H

#include "debug/base/records.h"
#include "debug/stacks/stacks.h"

/* The program's call that we are serving. */
struct call {
    const char *name;
    struct trace trace;
};

struct finding {
    bs_status fault;
    const void *pointer;
    ptrdiff_t offset;
    struct record block; /* a copy; with no key if no block is known */
};

/* These three need the lock. */

/* False if the block is whole. */
bool bsi_inspect(const struct record *record, struct finding *finding);

/* Adds a struct finding for each block, live or freed, that is damaged. */
void bsi_inspect_all(struct buffer *findings);

/* For a pointer that starts no live block of ours. True if it starts one of the heap's own. */
bool bsi_judge_pointer(const void *pointer, bs_status status, struct finding *finding);

/* Prints the report, and then aborts or calls the fault handler. */
void bsi_report(const struct finding *finding, const struct call *call);

#endif
