#include "debug/watch.h"

#include <errno.h>
#include <string.h>

#include "os/debug.h"

#define RED_ZONE GRANULE

/* At the start of the larger block, where the program may not look. */
struct note {
    size_t front;
    size_t size;
};

static struct padding pad(size_t size, size_t alignment, bool keeps_state)
{
    (void)keeps_state;
    size_t front = max_u64(alignment, RED_ZONE);
    return (struct padding){front, size < SIZE_MAX / 4 ? front + size + RED_ZONE : SIZE_MAX};
}

static void *allocate(const struct request *request)
{
    struct padding padding = pad(request->size, request->alignment, false);
    struct request uncleared = {.alignment = request->alignment, .cache = request->cache};
    char *outer = bsi_plain_allocate(padding.total, &uncleared);
    size_t usable;
    if (!outer || bsi_plain_measure(outer, request->cache, &usable) != BS_OK)
        return NULL;
    char *block = outer + (request->cache ? request->cache->front : padding.front);
    debug_allow(outer, sizeof(struct note));
    *(struct note *)outer = (struct note){(size_t)(block - outer), request->size};
    debug_forbid(outer, usable);
    debug_allow(block, request->size);
    TELL_VALGRIND(MALLOCLIKE_BLOCK(block, request->size, RED_ZONE,
                                   request->zeroed || keeps_state(request->cache)));
    return request->zeroed ? memset(block, 0, request->size) : block;
}

/* Tries each front that the block's alignment allows. Reports a fault if it is no live block. */
static bool read_note(const void *pointer, const struct padded_cache *cache, const char *call,
                      struct note *note)
{
    size_t usable;
    size_t least = cache ? cache->front : RED_ZONE;
    for (uintptr_t front = least; front && (uintptr_t)pointer % front == 0; front *= 2) {
        const struct note *outer = (const struct note *)((uintptr_t)pointer - front);
        if (bsi_plain_measure(outer, cache, &usable) != BS_OK)
            continue;
        debug_look_away();
        *note = *outer;
        debug_look_back();
        if (note->front == front)
            return true;
    }
    bs_status status =
        bsi_plain_measure((const void *)((uintptr_t)pointer - least), cache, &usable);
    bsi_fault(status == BS_OK ? BS_INTERIOR : status, call, pointer);
    return false;
}

static void release(void *block, struct padded_cache *cache, uintptr_t caller)
{
    (void)caller;
    struct note note;
    if (read_note(block, cache, name_of_free(cache), &note)) {
        TELL_VALGRIND(FREELIKE_BLOCK(block, RED_ZONE));
        debug_forbid(block, note.size);
        bsi_plain_release((char *)block - note.front, cache);
    }
}

/* Always moves, so that a stale pointer shows. */
static void *resize(void *block, size_t size, uintptr_t caller)
{
    struct note note;
    if (!read_note(block, NULL, "realloc", &note)) {
        errno = EINVAL;
        return NULL;
    }
    void *moved = size ? allocate(&(struct request){.size = size, .alignment = GRANULE}) : NULL;
    if (moved)
        memcpy(moved, block, min_u64(size, note.size));
    if (moved || size == 0)
        release(block, NULL, caller);
    return moved;
}

static size_t measure(const void *block, uintptr_t caller)
{
    (void)caller;
    struct note note;
    return read_note(block, NULL, "malloc_usable_size", &note) ? note.size : 0;
}

const struct layer bsi_watching_layer = {allocate, release, resize, measure, pad, NULL, NULL};
