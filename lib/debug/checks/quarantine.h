/* Freed blocks wait here, oldest first, before the heap may use them again. */
#ifndef BSI_DEBUG_QUARANTINE_H
#define BSI_DEBUG_QUARANTINE_H

#include "debug/checks/findings.h"

/* All need the layer's lock. The last two stop at a damaged block, and then return true. */

/* Poisons the block. */
void bsi_quarantine_admit(struct record *record);

bool bsi_quarantine_shrink_to(size_t bytes, struct finding *finding);
bool bsi_quarantine_dismiss(const struct padded_cache *cache, struct finding *finding);

#endif
