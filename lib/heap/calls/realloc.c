/* realloc: in place where that wastes little, and else with headroom to keep the copying linear. */
#include <errno.h>
#include <string.h>

#include "heap/base/settings.h"
#include "heap/calls/block.h"
#include "heap/calls/fast.h"
#include "heap/calls/slow.h"
#include "heap/layer.h"
#include "heap/upkeep/upkeep.h"

#define HEADROOM_FROM TABLED_MAX
#define MOVED_FROM MIB /* a smaller block is not purged */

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

/*
 * A new block of `room` bytes, with the old one's contents. Two copies of a large block would raise
 * the program's peak by its size, so one that goes mostly to new memory is purged as it goes.
 */
static void *copy_to_new(const struct large *old, size_t size, size_t room, bool *is_purged)
{
    struct large block;
    if (room <= SMALL_MAX) {
        void *slot = heap_malloc(room);
        return slot ? memcpy(slot, old->start, min_u64(size, old->bytes)) : NULL;
    }
    if (!bsi_obtain_pages((struct large_wish){room, GRANULE, false, old->is_table, 0}, &block))
        return bsi_fail(ENOMEM);
    size_t bytes = min_u64(size, old->bytes);
    *is_purged = bytes >= MOVED_FROM && !keeps_all() && block.dirty <= bytes / 2;
    bsi_copy_sparsely(&block, old->start, bytes, *is_purged);
    block.asked = size;
    bsi_large_restore(&block);
    return block.start;
}

/* `old` may stand for a slot. */
static BSI_NOINLINE void *copy_with_headroom(const struct large *old, size_t size, bool *is_purged)
{
    int saved_errno = errno;
    size_t room = with_headroom(size, old->bytes);
    void *block = copy_to_new(old, size, room, is_purged);
    if (block || room == size)
        return block;
    errno = saved_errno;
    return copy_to_new(old, size, size, is_purged);
}

static BSI_NOINLINE void *move_slot(void *block, size_t usable, size_t size)
{
    void *moved;
    if (BSI_LIKELY(size <= HEADROOM_FROM)) {
        if ((moved = heap_malloc(size)))
            memcpy(moved, block, min_u64(size, usable));
    } else {
        moved = copy_with_headroom(&(struct large){.start = block, .bytes = usable}, size,
                                   &(bool){false});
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
    bool wants_huge_pages = block.run && block.bytes >= HUGE_BYTES; /* which need room ahead */
    size_t room = wants_huge_pages ? with_headroom(size, block.bytes) : size;
    bool is_resized = stays_large && bsi_large_resize(&block, size, room);
    if (!is_resized) {
        bool is_purged = false;
        void *moved = size ? copy_with_headroom(&block, size, &is_purged) : NULL;
        if (moved || size == 0) {
            bsi_large_release(&block, is_purged);
            bsi_after_giving();
            return moved;
        }
        is_resized = stays_large && bsi_large_resize(&block, size, size); /* it has trimmed */
    }
    bsi_large_restore(&block);
    bsi_after_taking();
    return is_resized || size <= block.bytes ? block.start : NULL;
}

static BSI_NOINLINE void *realloc_checked(void *pointer, size_t size)
{
    const struct slab *slab = slab_around(pointer);
    if (!slab)
        return realloc_large(pointer, size);
    _Atomic uint8_t *state;
    bs_status status = identify_slot(pointer, slab, NULL, &state);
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
    _Atomic uint8_t *state;
    if (BSI_UNLIKELY(!size || !find_state(pointer, &slab, &state) ||
                     RELAXED_LOAD(*state) < SLOT_LIVE))
        return realloc_checked(pointer, size);
    return still_fits(size, slab->stride) ? pointer : move_slot(pointer, slab->stride, size);
}
