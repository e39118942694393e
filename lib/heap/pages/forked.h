/* Huge pages that a fork has left partly mapped. */
#ifndef BSI_FORKED_H
#define BSI_FORKED_H

#include "heap/pages/pages.h"

/* Needs the upkeep lock. If a fork has ended, bsi_pages_split_some has work again. */
void bsi_forked_look(void);

#endif
