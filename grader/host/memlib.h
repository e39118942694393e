/* What the adapter needs of our memlib. */
#ifndef GRADER_MEMLIB_H
#define GRADER_MEMLIB_H

#include "host/host.h"

/* Empties the heap. Unless `is_wide`, the user's own header may pass mem_sbrk only an int. */
void bs_memlib_start(void *region, size_t size, bool is_wide);

void bs_memlib_describe(struct heap_facts *facts);

#endif
