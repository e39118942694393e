/* Holding every lock of the heap at once, for fork and for the checker. The calls nest. */
#ifndef BSI_FREEZE_H
#define BSI_FREEZE_H

void bsi_lock_all(void);
void bsi_unlock_all(void);

#endif
