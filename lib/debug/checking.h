/* The layer for BUDDYSLAB_DEBUG. It records, guards and quarantines every block. */
#ifndef BSI_DEBUG_CHECKING_H
#define BSI_DEBUG_CHECKING_H

#include "heap/layer.h"

BSI_SHARED const struct layer bsi_checking_layer;

/* Reports each block, live or freed, that has been damaged. `name` is for the fault handler. */
void bsi_check_all_blocks(const char *name);

#endif
