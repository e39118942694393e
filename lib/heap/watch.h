/*
 * The heap under a debugger. Each block is cut from a larger one, with forbidden bytes on both
 * sides. The heap's own pointers thus point before it, and do not hide its leak.
 * Call these only if debugger_is_watching().
 */
#ifndef BSI_HEAP_WATCH_H
#define BSI_HEAP_WATCH_H

#include "heap/fast.h"
#include "os/debug.h"

#define RED_ZONE GRANULE

void *bsi_watched_alloc(size_t alignment, size_t size, bool zeroed);
void *bsi_watched_realloc(void *block, size_t size);
void bsi_watched_free(void *block);
size_t bsi_watched_size(const void *block);

/* A cache's object lies `front` into its slot. These take one and give the other. */
void *bsi_watch_object(const bs_cache *cache, char *slot);
void *bsi_unwatch_object(const bs_cache *cache, char *object);

/* What bs_malloc and bs_free are. Without a debugger, the fast paths themselves. */
BSI_INLINE void *public_malloc(size_t size)
{
    return debugger_is_watching() ? bsi_watched_alloc(GRANULE, size, false) : heap_malloc(size);
}

BSI_INLINE void public_free(void *block)
{
    if (debugger_is_watching())
        bsi_watched_free(block);
    else
        heap_free(block);
}

#endif
