/* All that the folders above know of lib/debug. */
#ifndef BSI_DEBUG_LAYERS_H
#define BSI_DEBUG_LAYERS_H

#include "debug/base/claim.h"
#include "debug/base/sampler.h"

/*
 * Sets bsi_layer, or leaves it NULL. False if it is too early to tell, as there is no environment
 * yet. This may be within the process's first malloc, so it does not allocate.
 */
bool bsi_debug_choose_layer(char **environment);

/* The rest of the start, from a constructor. */
void bsi_debug_start(char **environment);

/* Under BUDDYSLAB_DEBUG these two match each free to its allocation. Both need a layer. */

/* Notes that a block of malloc's was made for an operator new. */
void bsi_debug_set_family(void *block, enum family family);

/* A free, of a block that is not NULL. */
void bsi_debug_release(void *block, struct claim claim, const char *call, uintptr_t caller);

#endif
