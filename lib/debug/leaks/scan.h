/* Marks what can be reached, as a conservative garbage collector does. */
#ifndef BSI_DEBUG_SCAN_H
#define BSI_DEBUG_SCAN_H

#include "debug/leaks/roots.h"

/*
 * Takes an index of records that are BLOCK_SUSPECT. Those that can be reached become BLOCK_LIVE,
 * and leave it. False if there was no memory to finish.
 */
bool bsi_clear_suspects(struct buffer *suspects, const struct buffer *roots,
                        struct os_peeker *peeker);

#endif
