#include "replay/tape.h"

#include <stdlib.h>

void tape_add(struct tape *tape, const struct event *event, uint64_t live_bytes)
{
    size_t serial = (size_t)event->serial;
    tape->handles = grow(tape->handles, &tape->handle_capacity, serial + 1, sizeof(uint32_t));
    if (event->kind == CALL_ALLOC)
        tape->handles[serial] =
            tape->unused_count ? tape->unused[--tape->unused_count] : tape->handle_count++;
    if (event->kind == CALL_FREE) {
        tape->unused =
            grow(tape->unused, &tape->unused_capacity, tape->unused_count + 1, sizeof(uint32_t));
        tape->unused[tape->unused_count++] = tape->handles[serial];
    }
    tape->calls = grow(tape->calls, &tape->capacity, tape->count + 1, sizeof(struct call));
    tape->lines = grow(tape->lines, &tape->line_capacity, tape->count + 1, sizeof(uint32_t));
    tape->lines[tape->count] = (uint32_t)event->operation->at.line;
    tape->calls[tape->count++] =
        (struct call){event->size, tape->handles[serial], event->kind & 3U,
                      least_of(event->old_size, LARGEST_OLD_SIZE) & LARGEST_OLD_SIZE};
    if (live_bytes > tape->peak_bytes) {
        tape->peak_bytes = live_bytes;
        tape->calls_to_peak = tape->count;
    }
}

void tape_clear(struct tape *tape)
{
    free(tape->calls);
    free(tape->lines);
    free(tape->handles);
    free(tape->unused);
    *tape = (struct tape){0};
}
