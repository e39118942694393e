/* realloc: in place where that wastes little, and else with headroom to keep the copying linear. */
#include "heap/realloc.h"

#include <errno.h>
#include <string.h>

#include "heap/block.h"
#include "heap/fast.h"
#include "heap/slow.h"

#define HEADROOM_FROM TABLED_MAX
#define SAMPLED_FROM MIB

/*
 * A block that grows a little will grow again. A slot cannot tell a shrinking from a growth into
 * its headroom, so it gets no more than still_fits allows: two classes.
 */
static size_t with_headroom(size_t size, size_t usable)
{
    size_t roomy = usable + (usable < SMALL_MAX ? usable / 8 + 1 : usable / 2);
    return size > usable && size < roomy && size > HEADROOM_FROM ? roomy : size;
}

static bool still_fits(size_t size, size_t usable)
{
    return size <= usable && size + GRANULE > usable - usable / 5;
}

/* Records the size that was asked for, and not that with its headroom. */
static void note_asked(void *start, size_t size)
{
    struct large block;
    if (bsi_large_seize(start, &block) == BS_OK) {
        block.asked = size;
        bsi_large_restore(&block);
    }
}

/* A new block for `size` bytes, with `copied` of the old one in it. Sparse ones stay sparse. */
static void *copy_to_new(void *old, size_t copied, size_t size)
{
    if (size <= SMALL_MAX) {
        void *block = heap_malloc(size);
        return block ? memcpy(block, old, copied) : NULL;
    }
    bool is_sparse = copied >= SAMPLED_FROM && !bsi_os_is_written(old, copied / 2);
    char *block = bsi_obtain_large(size, GRANULE, is_sparse);
    if (block && is_sparse)
        bsi_move_sparsely(block, old, copied);
    else if (block)
        memcpy(block, old, copied);
    return block;
}

static BSI_NOINLINE void *copy_with_headroom(void *old, size_t usable, size_t size)
{
    size_t roomy = with_headroom(size, usable);
    size_t copied = min_u64(size, usable);
    if (roomy > size) {
        int saved_errno = errno;
        void *block = copy_to_new(old, copied, roomy);
        if (block && roomy > SMALL_MAX)
            note_asked(block, size);
        if (block)
            return block;
        errno = saved_errno;
    }
    return copy_to_new(old, copied, size);
}

static BSI_NOINLINE void *move_slot(void *block, size_t usable, size_t size)
{
    void *moved;
    if (BSI_LIKELY(size <= HEADROOM_FROM)) {
        if ((moved = heap_malloc(size)))
            memcpy(moved, block, min_u64(size, usable));
    } else {
        moved = copy_with_headroom(block, usable, size);
    }
    if (!moved)
        return size <= usable ? block : NULL;
    heap_free(block);
    return moved;
}

static void *refuse(bs_status status, const void *pointer)
{
    bsi_fault(status, "realloc", pointer);
    return bsi_fail(EINVAL);
}

/* The block is seized for the whole call, so a free that races with it is the one that fails. */
static void *realloc_large(void *pointer, size_t size)
{
    struct large block;
    bs_status status = bsi_large_seize(pointer, &block);
    if (status != BS_OK)
        return refuse(status, pointer);
    bool stays_large = size > SMALL_MAX || size >= block.asked;
    if (stays_large && bsi_large_resize(&block, size)) {
        bsi_large_restore(&block);
        return block.start;
    }
    void *moved = size ? copy_with_headroom(pointer, block.bytes, size) : NULL;
    if (moved || size == 0) {
        bsi_large_release(&block);
        return moved;
    }
    bool is_resized = stays_large && bsi_large_resize(&block, size); /* the failure has trimmed */
    bsi_large_restore(&block);
    return is_resized || size <= block.bytes ? block.start : NULL;
}

static BSI_NOINLINE void *realloc_checked(void *pointer, size_t size)
{
    const struct slab *slab = slab_around(pointer);
    if (!slab)
        return realloc_large(pointer, size);
    _Atomic uint8_t *mark;
    bs_status status = identify_slot(pointer, slab, NULL, &mark);
    if (status != BS_OK)
        return refuse(status, pointer);
    if (size == 0) {
        heap_free(pointer);
        return NULL;
    }
    return still_fits(size, slab->stride) ? pointer : move_slot(pointer, slab->stride, size);
}

void *bsi_realloc(void *pointer, size_t size)
{
    if (!pointer)
        return heap_malloc(size);
    struct slab *slab;
    _Atomic uint8_t *mark;
    if (BSI_UNLIKELY(!size || !find_mark(pointer, &slab, &mark) || RELAXED_LOAD(*mark) < MARK_LIVE))
        return realloc_checked(pointer, size);
    return still_fits(size, slab->stride) ? pointer : move_slot(pointer, slab->stride, size);
}
