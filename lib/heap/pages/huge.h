/* Where the heap uses huge pages, and how it takes one apart. */
#ifndef BSI_HUGE_H
#define BSI_HUGE_H

#include "heap/pages/pages.h"

/* A page that the taker will fill, made resident with one call or none. */
struct taken_run bsi_huge_take(unsigned pool);

/* What is left of the last huge page that was taken so. */
size_t bsi_huge_rest_bytes(void);
/* Gives that back: in any case, or only if nobody has taken from it since the last call. */
size_t bsi_huge_purge_rest(bool in_any_case);

/* Offers huge pages to the inside of a block, past its first `from` bytes. Touches nothing. */
void bsi_huge_advise(struct large *block, size_t from);
/* One that was advised has been freed. */
void bsi_huge_forget_block(void);

void bsi_huge_after_fork(void);

#endif
