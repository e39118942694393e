/* Marks what can be reached, as a conservative garbage collector does. */
#ifndef BSI_DEBUG_SCAN_H
#define BSI_DEBUG_SCAN_H

#include "debug/leaks/lost.h"
#include "debug/leaks/roots.h"

/*
 * Takes an index of records that are BLOCK_SUSPECT. Those that can be reached become BLOCK_LIVE,
 * and leave it. False if there was no memory to finish.
 */
bool bsi_clear_suspects(struct buffer *suspects, const struct roots *roots,
                        struct os_peeker *peeker);

/* Makes the graph of those that are left. */
bool bsi_link_suspects(const struct buffer *suspects, struct os_peeker *peeker,
                       struct lost_graph *graph);

#endif
