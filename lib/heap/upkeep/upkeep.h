/* When free memory goes back: before the heap grows, by age, by a trim, or to make room. */
#ifndef BSI_UPKEEP_H
#define BSI_UPKEEP_H

#include "heap/slabs/slabs.h"

/* Ages the heap if that is due, and winds the calling thread's count up again. */
void bsi_look_at_clock(void);

/* The same for a thread that keeps no count. Returns how long it is until the next time. */
uint64_t bsi_age_if_due(void);

/* After a slow allocation, before its memory is touched; and after a free of pages. */
void bsi_after_taking(void);
void bsi_after_giving(void);

static inline void count_call(void)
{
    if (!is_enrolled(bsi_self) || --bsi_self->calls_to_look < 0)
        bsi_look_at_clock();
}

/* As bs_heap_trim, but a program that trims all the time is left the lowest free pages. */
bool bsi_malloc_trim(void);

/* Trims after a request has failed, and returns whether it is worth trying again. */
bool bsi_trim_for_room(size_t size);

#endif
