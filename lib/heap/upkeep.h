/* When free memory goes back: by age, by a trim, or to make room. */
#ifndef BSI_UPKEEP_H
#define BSI_UPKEEP_H

#include "heap/slabs/slabs.h"

enum {
    CALLS_PER_SLOW_CALL = 16
};

/* Ages the heap if that is due, and winds the calling thread's count up again. */
void bsi_look_at_clock(void);

/* The same for a thread that keeps no count. Returns how long it is until the next time. */
uint64_t bsi_age_if_due(void);

/* Trims after a request has failed, and returns whether it is worth trying again. */
bool bsi_trim_for_room(size_t size);

static inline void count_slow_call(void)
{
    struct thread *self = bsi_self;
    if (BSI_UNLIKELY(!has_state(self) || (self->calls_to_look -= CALLS_PER_SLOW_CALL) < 0))
        bsi_look_at_clock();
}

/* This may be the end of a burst, and calls may be few from now on. */
static inline void count_slow_free(void)
{
    struct thread *self = bsi_self;
    if (has_state(self) && self->calls_to_look > CALLS_PER_SLOW_CALL)
        self->calls_to_look = CALLS_PER_SLOW_CALL;
    else if (BSI_UNLIKELY(!has_state(self) || --self->calls_to_look < 0))
        bsi_look_at_clock();
}

#endif
