/* A thread that writes a profile or a leak report on a timer, or when a signal asks for it. */
#ifndef BSI_DEBUG_DUMPS_H
#define BSI_DEBUG_DUMPS_H

/* Each does nothing unless the options ask for dumps. */

/* On the main thread. A signal that comes before the thread has started is kept for it. */
void bsi_dumps_prepare(void);

/* It allocates. */
void bsi_dumps_start(void);

void bsi_dumps_forked(void);

/* Waits for a dump that is under way, and lets no other begin. */
void bsi_dumps_stop(void);

#endif
