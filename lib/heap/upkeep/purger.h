/* The optional thread that ages the heap while the program makes no call. */
#ifndef BSI_PURGER_H
#define BSI_PURGER_H

#include <stdbool.h>

/* False if the thread cannot start. */
bool bsi_purger_set(bool is_wanted);
bool bsi_purger_is_on(void);

/* Has it look at the settings again. */
void bsi_purger_wake(void);

/* In the child of a fork, which has no such thread. */
void bsi_purger_restart(void);

#endif
