#ifndef BSI_REALLOC_H
#define BSI_REALLOC_H

#include <stddef.h>

/* bs_realloc, for the heap's own blocks. */
void *bsi_realloc(void *pointer, size_t size);

#endif
