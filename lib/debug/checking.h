/* The layer for BUDDYSLAB_DEBUG. It records, guards and quarantines every block. */
#ifndef BSI_DEBUG_CHECKING_H
#define BSI_DEBUG_CHECKING_H

#include "heap/layer.h"

BSI_SHARED const struct layer bsi_checking_layer;

/* Reports each block, live or freed, that has been damaged. `name` is for the fault handler. */
void bsi_check_all_blocks(const char *name);

/* For the sampling layer, which hands the block back to this one. NULL if it is not fenced. */
void *bsi_allocate_fenced(const struct request *request, uint8_t points);

/* False after a fault, which is reported as found in the call of that name. */
bool bsi_measure_checked(const char *name, const void *block, uintptr_t caller, size_t *size);

#endif
