/* The layer for profiles and fences alone. It hears only of blocks that use up some credit. */
#ifndef BSI_DEBUG_SAMPLING_H
#define BSI_DEBUG_SAMPLING_H

#include "heap/layer.h"

BSI_SHARED const struct layer bsi_sampling_layer;

#endif
