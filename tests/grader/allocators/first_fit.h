/*
 * First fit over a list of free blocks, with a size word at both ends of each block. The includer
 * defines `word`, ALIGN, LINK (the room for a pointer) and more_memory().
 */
#include <stdint.h>
#include <string.h>

#include "flaw.h"

#define WORD sizeof(word)
#define TAG(block) (((word *)(block))[-1])
#define SIZE(block) ((size_t)TAG(block) & ~(size_t)1)
#define IS_LIVE(block) (TAG(block) & 1)
#define LEFT_TAG(block) (((word *)(block))[-2])
#define NEXT(block) (*(char **)(block))
#define PREVIOUS(block) (*(char **)((block) + LINK))

static char *free_list;
static char *heap_end; /* where the next block would be */

static void set_tags(char *block, size_t size, word is_live)
{
    TAG(block) = LEFT_TAG(block + size) = (word)size | is_live;
}

static int start_heap(void)
{
    char *start = more_memory(2 * ALIGN);
    if (start == (char *)-1)
        return 0;
    heap_end = start + 2 * ALIGN;
    free_list = flaw == STALE_GLOBAL ? free_list : NULL;
    TAG(heap_end) = LEFT_TAG(heap_end) = 1;
    return 1;
}

static void unlink_block(char *block)
{
    *(PREVIOUS(block) ? &NEXT(PREVIOUS(block)) : &free_list) = NEXT(block);
    if (NEXT(block))
        PREVIOUS(NEXT(block)) = PREVIOUS(block);
}

static void link_block(char *block, size_t size)
{
    set_tags(block, size, 0);
    NEXT(block) = free_list;
    PREVIOUS(block) = NULL;
    if (free_list)
        PREVIOUS(free_list) = block;
    free_list = block;
}

static void *take(size_t bytes)
{
    if (bytes == 0 || (flaw != SIZE_WRAPS && bytes > INT32_MAX / 2) ||
        (flaw == GIVES_UP && bytes > 5000))
        return NULL;
    size_t need = ((bytes < 2 * LINK ? 2 * LINK : bytes) + 2 * WORD + ALIGN - 1) / ALIGN * ALIGN;
    need += flaw == MISALIGNMENT && bytes > 100 ? ALIGN / 2 : 0;
    char *block = free_list;
    while (block && SIZE(block) + (flaw == OVERLAP ? 4 * ALIGN : 0) < need)
        block = NEXT(block);
    if (!block) {
        if (more_memory(need) == (void *)-1 && flaw != IGNORES_REFUSAL)
            return NULL;
        heap_end += need;
        if (flaw == STRAYS)
            *heap_end = 1;
        TAG(heap_end) = 1;
        set_tags(heap_end - need, need, 1);
        return heap_end - need;
    }
    size_t size = SIZE(block);
    unlink_block(block);
    if (size >= need + 4 * ALIGN)
        link_block(block + need, size - need);
    set_tags(block, size >= need + 4 * ALIGN ? need : size, 1);
    return block;
}

static void give(char *block)
{
    if (!block || flaw == NEVER_REUSES)
        return;
    size_t size = SIZE(block);
    if (flaw == SCRIBBLES && block + size < heap_end && IS_LIVE(block + size))
        block[size] = 0;
    if (!IS_LIVE(block + size) && flaw != NO_MERGING) {
        on_merge();
        unlink_block(block + size);
        size += SIZE(block + size);
    }
    if (!(LEFT_TAG(block) & 1) && flaw != NO_MERGING && flaw != UNSOUND) {
        size += LEFT_TAG(block);
        block -= LEFT_TAG(block);
        unlink_block(block);
    }
    link_block(block, size);
}

static void *resize(char *block, size_t bytes)
{
    char *moved = take(bytes);
    if (moved && block) {
        size_t old = SIZE(block) - (flaw == LOST_BYTES ? 3 : 2) * WORD;
        memcpy(moved, block, old < bytes ? old : bytes);
    }
    if ((moved && flaw != REALLOC_LEAKS) || bytes == 0)
        give(block);
    return moved;
}

static inline int is_sound(void)
{
    for (char *block = free_list; block; block = NEXT(block))
        if (IS_LIVE(block) || (!IS_LIVE(block + SIZE(block)) && flaw != NO_MERGING))
            return 0;
    return 1;
}
