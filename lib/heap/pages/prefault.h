/* Faulting clean memory in ahead of the program, on huge pages where they fit. */
#ifndef BSI_PREFAULT_H
#define BSI_PREFAULT_H

#include "heap/pages/pool.h"

/* How many bytes from the start of the next clean memory are expected to be written. */
size_t bsi_foresee(struct pool *pool, struct use use);

/* Offers what goes to the program untouched, from `resident` bytes on, as the next sample. */
void bsi_offer_sample(struct pool *pool, char *start, size_t resident, struct use use);

/* For a run that will be filled: from what is left of the last huge page, or from new ones. */
struct page *bsi_take_ready(struct pool *pool, size_t count);
struct page *bsi_take_huge(struct pool *pool, size_t count); /* NULL while the pool is young */

/* The memory is clean, and not yet the program's. */
void bsi_prefault(char *start, size_t bytes);
void bsi_prefault_mapping(char *start, size_t bytes, size_t mapped);

#endif
