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

/* Whether BUDDYSLAB_DEBUG is on. If so, the next two match each free to its allocation. */
bool bsi_debug_is_checking(void);

/* Notes that a block of malloc's was made for an operator new. */
void bsi_debug_set_family(void *block, enum family family);

/* A free, of a block that is not NULL. */
void bsi_debug_release(void *block, struct claim claim, const char *call, uintptr_t caller);

#endif
