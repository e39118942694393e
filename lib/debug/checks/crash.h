/* Explaining a crash: where its address lies or came from, and which blocks are damaged. */
#ifndef BSI_DEBUG_CRASH_H
#define BSI_DEBUG_CRASH_H

void bsi_watch_crashes(void);

#endif
