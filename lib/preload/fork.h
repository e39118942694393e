#ifndef BSI_FORK_H
#define BSI_FORK_H

/* Registers the malloc's fork handlers, unless that has been done. */
void bsi_prepare_for_forks(void);

#endif
