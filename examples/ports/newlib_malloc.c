/*
 * newlib's malloc family on a zone. Link this file, and newlib's own malloc stays out: malloc,
 * printf, strdup and the rest all come here. It serves newlib-nano too.
 *
 * The linker script gives the memory, as heap_start and heap_end. The lock is newlib's own pair,
 * __malloc_lock and __malloc_unlock, which do nothing unless you define them.
 */
#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

#include "newlib_malloc.h"

#ifdef __NEWLIB__ /* with another libc, as in a build for the host, this file does nothing */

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

void *_malloc_r(struct _reent *thread, size_t size)
{
    return or_no_memory(thread, bs_zone_alloc(malloc_zone(), size));
}

void *_calloc_r(struct _reent *thread, size_t count, size_t size)
{
    return or_no_memory(thread, bs_zone_calloc(malloc_zone(), count, size));
}

void _free_r(struct _reent *thread, void *block)
{
    (void)thread;
    bs_status status = bs_zone_free(malloc_zone(), block);
    if (status != BS_OK)
        malloc_bad_free(block, status);
}

size_t _malloc_usable_size_r(struct _reent *thread, void *block)
{
    (void)thread;
    return bs_zone_usable_size(malloc_zone(), block);
}

/* A block that the zone refuses goes to _free_r, which changes nothing and says what is wrong. */
void *_realloc_r(struct _reent *thread, void *block, size_t size)
{
    void *moved = bs_zone_realloc(malloc_zone(), block, size);
    if (!moved && block && _malloc_usable_size_r(thread, block) == 0)
        _free_r(thread, block);
    return or_no_memory(thread, moved);
}

void *_memalign_r(struct _reent *thread, size_t alignment, size_t size)
{
    if (alignment & (alignment - 1)) {
        thread->_errno = EINVAL;
        return NULL;
    }
    return or_no_memory(thread, bs_zone_aligned_alloc(malloc_zone(), alignment + !alignment, size));
}

void *_valloc_r(struct _reent *thread, size_t size)
{
    return _memalign_r(thread, 4096, size);
}

void *_pvalloc_r(struct _reent *thread, size_t size)
{
    size_t rounded = (size + 4095) / 4096 * 4096;
    return _valloc_r(thread, rounded < size ? size : rounded);
}

/* newlib's aligned_alloc calls this, but newlib does not define it. */
int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || (alignment & (alignment - 1)))
        return EINVAL;
    void *block = bs_zone_aligned_alloc(malloc_zone(), alignment, size);
    if (block)
        *result = block;
    return block ? 0 : ENOMEM;
}

struct mallinfo _mallinfo_r(struct _reent *thread)
{
    (void)thread;
    bs_zone_stats stats;
    bs_zone_get_stats(malloc_zone(), &stats);
    return (struct mallinfo){.arena = stats.total_bytes,
                             .usmblks = stats.peak_bytes,
                             .uordblks = stats.used_bytes,
                             .fordblks = stats.free_bytes};
}

void _malloc_stats_r(struct _reent *thread)
{
    struct mallinfo info = _mallinfo_r(thread);
    fiprintf(stderr, "%lu of %lu bytes in use, and at most %lu\n", (unsigned long)info.uordblks,
             (unsigned long)info.arena, (unsigned long)info.usmblks);
}

/* The zone has nothing to give back, and nothing to tune. */
int _malloc_trim_r(struct _reent *thread, size_t spare)
{
    (void)thread, (void)spare;
    return 0;
}

int _mallopt_r(struct _reent *thread, int setting, int value)
{
    (void)thread, (void)setting, (void)value;
    return 0;
}

#endif
