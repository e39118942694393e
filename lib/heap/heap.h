/* What heap.c shares with realloc.c. */
#ifndef BSI_HEAP_H
#define BSI_HEAP_H

#include "heap/pages/pages.h"

/* Sets errno, and returns NULL. */
void *bsi_fail(int cause);

/* Chooses the wish's pool itself. */
void *bsi_large_malloc(struct large_wish wish);

#endif
