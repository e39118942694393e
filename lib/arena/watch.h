/*
 * An arena under a debugger: only the requested bytes of live blocks may be touched. Placement
 * does not change, so an overrun shows only where a header, padding or free space follows.
 * Call these only if debugger_is_watching().
 */
#ifndef BSI_ARENA_WATCH_H
#define BSI_ARENA_WATCH_H

#include "arena/policy.h"
#include "os/debug.h"

/* Before a block is taken: makes room to remember its size. */
bool bsi_watch_prepare(bs_arena *arena);

void bsi_watch_taken(bs_arena *arena, void *block, size_t size);
void bsi_watch_resized(bs_arena *arena, void *block, size_t size);
void bsi_watch_freed(bs_arena *arena, void *block);
size_t bsi_watch_size(const bs_arena *arena, const void *block);

/* Gives the whole region back to the program. */
void bsi_watch_end(bs_arena *arena);

#endif
