/* What newlib_malloc.c offers beside the standard names. */
#ifndef NEWLIB_MALLOC_H
#define NEWLIB_MALLOC_H

#include "buddyslab-core.h"

/* The zone behind malloc, for bs_zone_add, bs_zone_check and the rest. The first call starts it. */
bs_zone *malloc_zone(void);

/* Hears of a bad free or realloc, which has changed nothing. Unless you define it, it aborts. */
void malloc_bad_free(void *block, bs_status status);

#endif
