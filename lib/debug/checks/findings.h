/* A fault is looked into under the layer's lock, and reported once that is released. */
#ifndef BSI_DEBUG_FINDINGS_H
#define BSI_DEBUG_FINDINGS_H

#include "debug/base/records.h"
#include "debug/stacks/stacks.h"

/* It has copies, as another thread may reuse the originals before the report is written. */
struct finding {
    bs_status fault; /* BS_BAD_ARGUMENT for a claim that is wrong */
    const void *pointer;
    ptrdiff_t offset;
    struct claim claim;
    struct record block; /* with no key if no block is known */
    struct trace allocated_by;
    struct trace freed_by;
};

static inline bool is_damage(const struct finding *finding)
{
    return finding->fault == BS_OUT_OF_BOUNDS || finding->fault == BS_USE_AFTER_FREE;
}

/* All need the lock. */

/* `record` may be NULL. */
void bsi_describe(struct finding *finding, bs_status fault, const void *pointer,
                  const struct record *record);

/* False if the block is whole. */
bool bsi_inspect(const struct record *record, struct finding *finding);

/* Counts the blocks, live or freed, that are damaged, and adds a struct finding for the first. */
size_t bsi_inspect_all(struct buffer *findings, size_t most);

/* For a pointer that starts no live block of ours. True if it starts one of the heap's own. */
bool bsi_judge_pointer(const void *pointer, bs_status status, struct finding *finding);

#endif
