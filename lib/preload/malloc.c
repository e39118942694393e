/* malloc and its relatives, on the heap. Where the standards leave a choice, we follow glibc. */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

#include "heap/watch.h"

#pragma GCC visibility push(default)

/* Not in every libc's headers. */
void cfree(void *block);
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);

#pragma GCC visibility pop

#define EXPORTED __attribute__((visibility("default")))

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

EXPORTED void *malloc(size_t size)
{
    return public_malloc(size);
}

EXPORTED void free(void *block)
{
    public_free(block);
}

void cfree(void *block)
{
    bs_free(block);
}

void free_sized(void *block, size_t size)
{
    (void)size;
    public_free(block);
}

void free_aligned_sized(void *block, size_t alignment, size_t size)
{
    (void)alignment;
    (void)size;
    bs_free(block);
}

EXPORTED void *calloc(size_t count, size_t size)
{
    return bs_calloc(count, size);
}

EXPORTED void *realloc(void *block, size_t size)
{
    return bs_realloc(block, size);
}

EXPORTED void *reallocarray(void *block, size_t count, size_t size)
{
    return bs_realloc(block, __builtin_mul_overflow(count, size, &size) ? SIZE_MAX : size);
}

EXPORTED void *aligned_alloc(size_t alignment, size_t size)
{
    return bs_aligned_alloc(alignment, size);
}

EXPORTED int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || !is_power_of_two(alignment))
        return EINVAL;
    void *block = bs_aligned_alloc(alignment, size);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

/* Rounds the alignment up to a power of two, if there is one. */
EXPORTED void *memalign(size_t alignment, size_t size)
{
    unsigned shift = log2_up(max_u64(alignment, 1));
    return bs_aligned_alloc(shift < 64 ? bit(shift) : 0, size);
}

EXPORTED void *valloc(size_t size)
{
    return bs_aligned_alloc(bsi_os_page_size(), size);
}

/* An aligned block's usable size is a multiple of its alignment already. */
EXPORTED void *pvalloc(size_t size)
{
    return bs_aligned_alloc(bsi_os_page_size(), size);
}

EXPORTED size_t malloc_usable_size(void *block)
{
    return bs_usable_size(block);
}

EXPORTED int malloc_trim(size_t pad)
{
    (void)pad;
    return bs_heap_trim();
}

EXPORTED void malloc_stats(void)
{
    bs_heap_print_stats(STDERR_FILENO);
}

#ifdef HAVE_MALLINFO2
EXPORTED struct mallinfo2 mallinfo2(void)
{
    bs_heap_stats stats;
    bs_heap_get_stats(&stats);
    size_t held = max_u64(stats.active_bytes + stats.retained_bytes, stats.live_bytes);
    return (struct mallinfo2){.arena = held,
                              .uordblks = stats.live_bytes,
                              .fordblks = held - stats.live_bytes,
                              .keepcost = stats.retained_bytes};
}
#endif

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
