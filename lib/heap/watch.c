#include "heap/watch.h"

#include <errno.h>
#include <string.h>

#include "heap/block.h"

/* At the start of the larger block, where the program may not look. */
struct note {
    size_t front;
    size_t size;
};

static void hand_out(void *block, size_t size, bool is_defined)
{
    (void)is_defined;
    debug_allow(block, size);
    TELL_VALGRIND(MALLOCLIKE_BLOCK(block, size, RED_ZONE, is_defined));
}

static void take_back(void *block, size_t size)
{
    TELL_VALGRIND(FREELIKE_BLOCK(block, RED_ZONE));
    debug_forbid(block, size);
}

void *bsi_watched_alloc(size_t alignment, size_t size, bool zeroed)
{
    size_t front = max_u64(alignment, RED_ZONE);
    size_t total = size < SIZE_MAX / 4 ? front + size + RED_ZONE : SIZE_MAX;
    char *outer = bsi_aligned_malloc(alignment, total);
    size_t usable;
    if (!outer || identify(outer, NULL, &usable) != BS_OK)
        return NULL;
    debug_allow(outer, sizeof(struct note));
    *(struct note *)outer = (struct note){front, size};
    debug_forbid(outer, usable);
    hand_out(outer + front, size, zeroed);
    return zeroed ? memset(outer + front, 0, size) : outer + front;
}

/* Tries each front that the block's alignment allows. Reports a fault if it is no live block. */
static bool read_note(const void *pointer, const char *call, struct note *note)
{
    size_t usable;
    for (uintptr_t front = RED_ZONE; front && (uintptr_t)pointer % front == 0; front *= 2) {
        const struct note *outer = (const struct note *)((uintptr_t)pointer - front);
        if (identify(outer, NULL, &usable) != BS_OK)
            continue;
        debug_look_away();
        *note = *outer;
        debug_look_back();
        if (note->front == front)
            return true;
    }
    bs_status status = identify((const void *)((uintptr_t)pointer - RED_ZONE), NULL, &usable);
    bsi_fault(status == BS_OK ? BS_INTERIOR : status, call, pointer);
    return false;
}

void bsi_watched_free(void *block)
{
    struct note note;
    if (block && read_note(block, "free", &note)) {
        take_back(block, note.size);
        heap_free((char *)block - note.front);
    }
}

/* Always moves, so that a stale pointer shows. */
void *bsi_watched_realloc(void *block, size_t size)
{
    struct note note = {0};
    if (block && !read_note(block, "realloc", &note)) {
        errno = EINVAL;
        return NULL;
    }
    void *moved = size || !block ? bsi_watched_alloc(GRANULE, size, false) : NULL;
    if (moved && block)
        memcpy(moved, block, min_u64(size, note.size));
    if (moved || size == 0)
        bsi_watched_free(block);
    return moved;
}

size_t bsi_watched_size(const void *block)
{
    struct note note;
    return read_note(block, "malloc_usable_size", &note) ? note.size : 0;
}

void *bsi_watch_object(const bs_cache *cache, char *slot)
{
    debug_forbid(slot, cache->class.stride);
    hand_out(slot + cache->front, cache->size, has_callbacks(&cache->class));
    return slot + cache->front;
}

/* A bad object comes back as a bad slot, for the free to report. */
void *bsi_unwatch_object(const bs_cache *cache, char *object)
{
    size_t usable;
    void *slot = (void *)((uintptr_t)object - cache->front);
    if (identify(slot, cache, &usable) == BS_OK)
        take_back(object, cache->size);
    return slot;
}
