/* The leak check: finds the blocks that nothing points to, and reports them by stack. */
#ifndef BSI_DEBUG_LEAKS_H
#define BSI_DEBUG_LEAKS_H

#include "debug/stacks/unwind.h"
#include "os/threads.h"

/* Gives their number, or -1 if the check cannot be made. `own` is this thread's stack. */
long bsi_report_leaks(const struct live_stack *own, enum os_resumption resumption);

#endif
