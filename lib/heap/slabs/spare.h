/*
 * Each thread keeps a few of the short runs that it has freed, so that a slab or a large block
 * which comes and goes takes no lock. It keeps no more than it has taken, so a consumer hoards
 * none.
 */
#ifndef BSI_SPARE_H
#define BSI_SPARE_H

#include "heap/pages/pages.h"

/* As bsi_pages_take and bsi_pages_give, by way of the calling thread's spares. */
struct page *bsi_run_take(const struct run_wish *wish);
void bsi_run_give(struct page *run);

/* Gives back all spares, and the room that they had earned. */
void bsi_spares_flush(struct thread *thread);

#endif
