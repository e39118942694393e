#ifndef BSI_HOOKS_H
#define BSI_HOOKS_H

#include "heap/base/base.h"

/* Naming this makes a static link take in the heap's constructor and destructor. */
BSI_SHARED const char bsi_process_hooks;

/* Registers the heap's fork handlers, unless that has been done. */
void bsi_watch_forks(void);

/* A lone thread needs none, and may be forking in a signal handler that interrupted one. */
bool bsi_fork_needs_locks(void);

#endif
