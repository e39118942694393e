/*
 * The layer for Valgrind and AddressSanitizer. Each block is cut from a larger one, with forbidden
 * bytes on both sides. The heap's own pointers thus point before it, and do not hide its leak.
 */
#ifndef BSI_DEBUG_WATCH_H
#define BSI_DEBUG_WATCH_H

#include "heap/layer.h"

BSI_SHARED const struct layer bsi_watching_layer;

#endif
