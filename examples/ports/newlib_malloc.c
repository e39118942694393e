/*
 * newlib's malloc family on a zone. Link this file, and newlib's own malloc stays out: malloc,
 * printf, strdup and the rest all come here. It serves newlib-nano too.
 *
 * The linker script gives the memory, as heap_start and heap_end. The lock is newlib's own pair,
 * __malloc_lock and __malloc_unlock, which do nothing unless you define them.
 *
 * From a static library, the linker takes this file only for a program that calls one of its
 * functions itself, and not in code built with -flto. Link with -Wl,-u,malloc_zone to be sure.
 */
#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

#include "newlib_malloc.h"

#ifdef __NEWLIB__ /* with another libc, as in a build for the host, this file does nothing */

/* With -flto, a function would be dropped before the linker learns that newlib calls it. */
#define KEPT __attribute__((used))

/*
 * newlib-nano frees a block that is resized to nothing, and newlib does not. Some builds of nano
 * define only the second of these names.
 */
#if defined(_NANO_MALLOC) || defined(_NANO_FORMATTED_IO)
#define SIZE_0_FREES true
#else
#define SIZE_0_FREES false
#endif

extern char heap_start[], heap_end[];

__attribute__((weak)) void malloc_bad_free(void *block, bs_status status)
{
    (void)block, (void)status;
    abort();
}

static void lock_heap(void *context)
{
    (void)context;
    __malloc_lock(_REENT);
}

static void unlock_heap(void *context)
{
    (void)context;
    __malloc_unlock(_REENT);
}

bs_zone *malloc_zone(void)
{
    static const bs_zone_config config = {lock_heap, unlock_heap, .flags = BS_ZONE_BOUNDED};
    static bs_zone *zone;
    lock_heap(NULL);
    if (!zone)
        zone = bs_zone_init(heap_start, (size_t)(heap_end - heap_start), &config);
    unlock_heap(NULL);
    if (!zone)
        abort();
    return zone;
}

static void *or_no_memory(struct _reent *thread, void *block)
{
    if (!block)
        thread->_errno = ENOMEM;
    return block;
}

KEPT void *_malloc_r(struct _reent *thread, size_t size)
{
    return or_no_memory(thread, bs_zone_alloc(malloc_zone(), size));
}

KEPT void *_calloc_r(struct _reent *thread, size_t count, size_t size)
{
    return or_no_memory(thread, bs_zone_calloc(malloc_zone(), count, size));
}

KEPT void _free_r(struct _reent *thread, void *block)
{
    (void)thread;
    bs_status status = bs_zone_free(malloc_zone(), block);
    if (status != BS_OK)
        malloc_bad_free(block, status);
}

KEPT size_t _malloc_usable_size_r(struct _reent *thread, void *block)
{
    (void)thread;
    return bs_zone_usable_size(malloc_zone(), block);
}

/* A block that the zone refuses goes to _free_r, which changes nothing and says what is wrong. */
KEPT void *_realloc_r(struct _reent *thread, void *block, size_t size)
{
    if (SIZE_0_FREES && block && size == 0) {
        _free_r(thread, block);
        return NULL;
    }
    void *moved = bs_zone_realloc(malloc_zone(), block, size);
    if (!moved && block && _malloc_usable_size_r(thread, block) == 0)
        _free_r(thread, block);
    return or_no_memory(thread, moved);
}

/* newlib-nano's own would free the block a second time for size 0. */
KEPT void *_reallocf_r(struct _reent *thread, void *block, size_t size)
{
    void *moved = _realloc_r(thread, block, size);
    if (!moved && size > 0)
        _free_r(thread, block);
    return moved;
}

KEPT void *_memalign_r(struct _reent *thread, size_t alignment, size_t size)
{
    if (alignment & (alignment - 1)) {
        thread->_errno = EINVAL;
        return NULL;
    }
    return or_no_memory(thread, bs_zone_aligned_alloc(malloc_zone(), alignment + !alignment, size));
}

KEPT void *_valloc_r(struct _reent *thread, size_t size)
{
    return _memalign_r(thread, 4096, size);
}

KEPT void *_pvalloc_r(struct _reent *thread, size_t size)
{
    size_t rounded = (size + 4095) / 4096 * 4096;
    return _valloc_r(thread, rounded < size ? size : rounded);
}

/* newlib's aligned_alloc calls this, but newlib does not define it. */
KEPT int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || (alignment & (alignment - 1)))
        return EINVAL;
    void *block = bs_zone_aligned_alloc(malloc_zone(), alignment, size);
    if (block)
        *result = block;
    return block ? 0 : ENOMEM;
}

KEPT struct mallinfo _mallinfo_r(struct _reent *thread)
{
    (void)thread;
    bs_zone_stats stats;
    bs_zone_get_stats(malloc_zone(), &stats);
    return (struct mallinfo){.arena = stats.total_bytes,
                             .usmblks = stats.peak_bytes,
                             .uordblks = stats.used_bytes,
                             .fordblks = stats.free_bytes};
}

KEPT void _malloc_stats_r(struct _reent *thread)
{
    struct mallinfo info = _mallinfo_r(thread);
    fiprintf(stderr, "%lu of %lu bytes in use, and at most %lu\n", (unsigned long)info.uordblks,
             (unsigned long)info.arena, (unsigned long)info.usmblks);
}

/* The zone has nothing to give back, and nothing to tune. */
KEPT int _malloc_trim_r(struct _reent *thread, size_t spare)
{
    (void)thread, (void)spare;
    return 0;
}

KEPT int _mallopt_r(struct _reent *thread, int setting, int value)
{
    (void)thread, (void)setting, (void)value;
    return 0;
}

/* newlib has these too. They are here to draw this file out of a library, and yield to your own. */
#define STANDARD KEPT __attribute__((weak))

STANDARD void *malloc(size_t size)
{
    return _malloc_r(_REENT, size);
}

STANDARD void *calloc(size_t count, size_t size)
{
    return _calloc_r(_REENT, count, size);
}

STANDARD void *realloc(void *block, size_t size)
{
    return _realloc_r(_REENT, block, size);
}

STANDARD void *reallocf(void *block, size_t size)
{
    return _reallocf_r(_REENT, block, size);
}

STANDARD void *memalign(size_t alignment, size_t size)
{
    return _memalign_r(_REENT, alignment, size);
}

STANDARD void free(void *block)
{
    _free_r(_REENT, block);
}

#endif
