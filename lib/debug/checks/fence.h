/*
 * A fenced block lies against a page that cannot be touched, and its own pages are closed when it
 * is freed. So a bad access faults at once. The blocks are not the heap's: they have an area of
 * their own, cut into slots of 2, 4, 8... pages, of which the first is always closed.
 *
 *   fenced at its end     | closed ...   | guard block | closed, as the next slot's first
 *   fenced at its front   | closed | block guard       | ... closed
 *
 * A freed block keeps its record and its slot until enough younger ones of that size wait too.
 */
#ifndef BSI_DEBUG_FENCE_H
#define BSI_DEBUG_FENCE_H

#include "debug/base/records.h"
#include "debug/stacks/stacks.h"

BSI_SHARED struct fence_area {
    uintptr_t start;
    size_t bytes;
} bsi_fence_area;

static inline bool is_in_fence_area(const void *address)
{
    return (uintptr_t)address - bsi_fence_area.start < bsi_fence_area.bytes;
}

bool bsi_fence_start(void);

/* These two need the layer's lock. */

/* A block of zeros with its guards, and a record with no stack yet. NULL if it is past a limit. */
struct record *bsi_fence_allocate(const struct request *request, const struct trace *trace);

void bsi_fence_close(struct record *record);

#endif
