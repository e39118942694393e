/* The layer for BUDDYSLAB_PROFILE alone. It hears only of the blocks that use up a thread's credit.
 */
#ifndef BSI_DEBUG_SAMPLING_H
#define BSI_DEBUG_SAMPLING_H

#include "heap/layer.h"

BSI_SHARED const struct layer bsi_sampling_layer;

#endif
