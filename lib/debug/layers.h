/* All that the folders above know of lib/debug. */
#ifndef BSI_DEBUG_LAYERS_H
#define BSI_DEBUG_LAYERS_H

#include "debug/base/credit.h"

/*
 * Sets bsi_layer, or leaves it NULL. False if it is too early to tell, as there is no environment
 * yet. This may be within the process's first malloc, so it does not allocate.
 */
bool bsi_debug_choose_layer(char **environment);

/* The rest of the start, from a constructor. */
void bsi_debug_start(void);

#endif
