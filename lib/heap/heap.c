/* Allocating and freeing: each call finds the tier, slot or large block, and goes there. */
#include <errno.h>
#include <string.h>

#include "heap/block.h"
#include "heap/hooks.h"
#include "heap/realloc.h"
#include "heap/slow.h"
#include "heap/watch.h"

#define CLEAR_WHOLE_MAX (8 * KIB) /* a larger slot may have pages that were never touched */

__attribute__((used)) static const char *const needs_hooks = &bsi_process_hooks;

BSI_NOINLINE void *bsi_slot_slow(size_t class_id)
{
    return bsi_obtain_slot(class_id).block;
}

void *bsi_malloc_slow(size_t size)
{
    return size > SMALL_MAX ? bsi_obtain_large(size, GRANULE, false)
                            : bsi_slot_slow(class_id_of(max_u64(size, 1)));
}

BSI_NOINLINE void bsi_free_overflow(void *block, const struct slab *slab, _Atomic uint8_t *mark)
{
    bsi_dispose_of_slot(slab->class, block, mark);
}

void bsi_free_foreign(void *block, const struct slab *slab, _Atomic uint8_t *mark)
{
    struct thread *self = bsi_self;
    if (BSI_LIKELY(retire_mark(self, mark)))
        stack_slot(self, bin_for_slab(self, slab), block, slab, mark);
    else
        bsi_free_slow(block, NULL);
}

/* Constructed objects go home, where the threads that allocate them will look. */
static bs_status free_slot(void *block, const struct slab *slab, const bs_cache *cache)
{
    struct thread *self = bsi_self;
    _Atomic uint8_t *mark;
    bs_status status = identify_slot(block, slab, cache, &mark);
    if (status != BS_OK)
        return status;
    bool goes_home = has_callbacks(slab->class) && RELAXED_LOAD(*mark) != self->own_mark;
    if (!retire_mark(self, mark))
        return BS_ALREADY_FREE;
    struct bin *bin = cache ? cache_bin_of(self, cache->class.id) : bin_for_slab(self, slab);
    if (goes_home)
        bsi_slot_return(block, mark);
    else if (bin)
        stack_slot(self, bin, block, slab, mark);
    else
        bsi_free_overflow(block, slab, mark);
    return BS_OK;
}

static BSI_NOINLINE void free_checked(void *pointer, bs_cache *cache)
{
    const struct slab *slab = slab_around(pointer);
    size_t usable;
    bs_status status = slab    ? free_slot(pointer, slab, cache)
                       : cache ? identify(pointer, cache, &usable)
                               : bsi_dispose_of_large(pointer);
    if (status != BS_OK)
        bsi_fault(status, cache ? "bs_cache_free" : "free", pointer);
}

void bsi_free_slow(void *pointer, bs_cache *cache)
{
    if (pointer)
        free_checked(pointer, cache);
}

FAST_PATH void *bs_malloc(size_t size)
{
    return public_malloc(size);
}

FAST_PATH void bs_free(void *block)
{
    public_free(block);
}

static BSI_NOINLINE void *allocate_zeroed(size_t size)
{
    if (size > SMALL_MAX)
        return bsi_obtain_large(size, GRANULE, true);
    struct new_slot slot = {0};
    if (!try_malloc(size, &slot.block))
        slot = bsi_obtain_slot(class_id_of(size));
    if (slot.block && !slot.is_zero)
        bsi_clear(slot.block, size, size);
    return slot.block;
}

void *bs_calloc(size_t count, size_t size)
{
    if (__builtin_mul_overflow(count, size, &size))
        return bsi_fail(ENOMEM);
    if (debugger_is_watching())
        return bsi_watched_alloc(GRANULE, size, true);
    if (BSI_UNLIKELY(size > CLEAR_WHOLE_MAX))
        return allocate_zeroed(size);
    void *block = heap_malloc(size);
    return block ? memset(block, 0, size) : NULL;
}

void *bs_realloc(void *pointer, size_t size)
{
    return debugger_is_watching() ? bsi_watched_realloc(pointer, size) : bsi_realloc(pointer, size);
}

/*
 * A multiple of the alignment falls in a class that is one too, and slabs start on a page. glibc
 * counts the alignment when it decides which blocks are large, and so do we.
 */
void *bsi_aligned_malloc(size_t alignment, size_t size)
{
    size = max_u64(size, 1);
    if (alignment <= PAGE_BYTES && size <= SMALL_MAX - alignment)
        return heap_malloc(align_up(size, alignment));
    return bsi_obtain_large(size, alignment, false);
}

void *bs_aligned_alloc(size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment))
        return bsi_fail(EINVAL);
    return debugger_is_watching() ? bsi_watched_alloc(alignment, size, false)
                                  : bsi_aligned_malloc(alignment, size);
}

size_t bs_usable_size(const void *pointer)
{
    struct slab *slab;
    _Atomic uint8_t *mark;
    if (!pointer)
        return 0;
    if (debugger_is_watching())
        return bsi_watched_size(pointer);
    if (find_mark(pointer, &slab, &mark) && RELAXED_LOAD(*mark) >= MARK_LIVE)
        return slab->stride;
    size_t usable;
    bs_status status = identify(pointer, NULL, &usable);
    if (status == BS_OK)
        return usable;
    bsi_fault(status, "malloc_usable_size", pointer);
    return 0;
}
