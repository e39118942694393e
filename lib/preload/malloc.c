/*
 * malloc and its relatives, on the heap. Where the standards leave a choice, we follow glibc.
 * All are in one file, so that a static link takes all of ours or none, and never some of libc's.
 */
#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "debug/layers.h"
#include "entry/entry.h"
#include "heap/base/settings.h"
#include "preload/fork.h"

#pragma GCC visibility push(default)

/* Not in every libc's headers. */
void cfree(void *block);
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);
#ifndef __GLIBC__
void *pvalloc(size_t size);
int malloc_trim(size_t pad);
void malloc_stats(void);
#endif

#pragma GCC visibility pop

#define EXPORTED __attribute__((visibility("default")))

/* Before the heap's own constructor. */
__attribute__((constructor(101))) static void at_start(void)
{
    bsi_prepare_for_forks();
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

EXPORTED FAST_PATH void *malloc(size_t size)
{
    return public_malloc(size);
}

EXPORTED FAST_PATH void free(void *block)
{
    heap_free(block);
}

void cfree(void *block)
{
    bs_free(block);
}

static BSI_NOINLINE void free_sized_slowly(void *block, size_t size, uintptr_t caller)
{
    if (block && bsi_debug_is_checking())
        bsi_debug_release(block, (struct claim){FROM_MALLOC, true, size}, "free_sized", caller);
    else
        bsi_free_slow(block, caller);
}

void free_sized(void *block, size_t size)
{
    if (!try_free(block))
        free_sized_slowly(block, size, CALLER);
}

void free_aligned_sized(void *block, size_t alignment, size_t size)
{
    (void)alignment;
    if (!try_free(block))
        free_sized_slowly(block, size, CALLER);
}

EXPORTED void *calloc(size_t count, size_t size)
{
    return bsi_calloc_for(count, size, CALLER);
}

EXPORTED void *realloc(void *block, size_t size)
{
    return public_realloc(block, size);
}

EXPORTED void *reallocarray(void *block, size_t count, size_t size)
{
    return public_realloc(block, __builtin_mul_overflow(count, size, &size) ? SIZE_MAX : size);
}

EXPORTED void *aligned_alloc(size_t alignment, size_t size)
{
    return bsi_aligned_alloc_for(alignment, size, CALLER);
}

EXPORTED int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || !is_power_of_two(alignment))
        return EINVAL;
    void *block = bsi_aligned_alloc_for(alignment, size, CALLER);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

/* Rounds the alignment up to a power of two, if there is one. */
EXPORTED void *memalign(size_t alignment, size_t size)
{
    unsigned shift = log2_up(max_u64(alignment, 1));
    return bsi_aligned_alloc_for(shift < 64 ? bit(shift) : 0, size, CALLER);
}

EXPORTED void *valloc(size_t size)
{
    return bsi_aligned_alloc_for(bsi_os_page_size(), size, CALLER);
}

EXPORTED void *pvalloc(size_t size)
{
    return bsi_aligned_alloc_for(bsi_os_page_size(),
                                 max_u64(size, align_up(size, bsi_os_page_size())), CALLER);
}

EXPORTED size_t malloc_usable_size(void *block)
{
    return bs_usable_size(block);
}

EXPORTED int malloc_trim(size_t pad)
{
    (void)pad;
    return bsi_malloc_trim();
}

EXPORTED void malloc_stats(void)
{
    bs_heap_print_stats(STDERR_FILENO);
}

#ifdef __GLIBC__

struct usage {
    size_t held;
    size_t live;
    size_t retained;
};

static struct usage usage_now(void)
{
    bs_heap_stats stats;
    bs_heap_get_stats(&stats);
    return (struct usage){max_u64(stats.active_bytes + stats.retained_bytes, stats.live_bytes),
                          stats.live_bytes, stats.retained_bytes};
}

#ifdef HAVE_MALLINFO2
EXPORTED struct mallinfo2 mallinfo2(void)
{
    struct usage now = usage_now();
    return (struct mallinfo2){.arena = now.held,
                              .uordblks = now.live,
                              .fordblks = now.held - now.live,
                              .keepcost = now.retained};
}
#endif

static int as_int(size_t bytes)
{
    return (int)min_u64(bytes, INT_MAX);
}

EXPORTED struct mallinfo mallinfo(void)
{
    struct usage now = usage_now();
    return (struct mallinfo){.arena = as_int(now.held),
                             .uordblks = as_int(now.live),
                             .fordblks = as_int(now.held - now.live),
                             .keepcost = as_int(now.retained)};
}

/* The totals of glibc's format, with no heaps. */
EXPORTED int malloc_info(int options, FILE *stream)
{
    if (options != 0) {
        errno = EINVAL;
        return -1;
    }
    struct usage now = usage_now();
    int written = fprintf(stream,
                          "<malloc version=\"1\">\n"
                          "<total type=\"fast\" count=\"0\" size=\"0\"/>\n"
                          "<total type=\"rest\" count=\"0\" size=\"%zu\"/>\n"
                          "<total type=\"mmap\" count=\"0\" size=\"0\"/>\n"
                          "<system type=\"current\" size=\"%zu\"/>\n"
                          "<aspace type=\"total\" size=\"%zu\"/>\n"
                          "</malloc>\n",
                          now.held - now.live, now.held, now.held);
    return written < 0 ? -1 : 0;
}

/* What mallopt has replaced, or BS_HEAP_UNLIMITED. */
static _Atomic uint64_t keep_ms_before = BS_HEAP_UNLIMITED;

static void stop_trimming(void)
{
    uint64_t keep_ms = bs_heap_get(BS_HEAP_KEEP_MS);
    if (keep_ms != BS_HEAP_UNLIMITED)
        keep_ms_before = keep_ms;
    bs_heap_set(BS_HEAP_KEEP_MS, BS_HEAP_UNLIMITED);
}

/* Undoes that, and never a choice that was made in another way. */
static void resume_trimming(void)
{
    uint64_t keep_ms = atomic_exchange(&keep_ms_before, BS_HEAP_UNLIMITED);
    if (bs_heap_get(BS_HEAP_KEEP_MS) == BS_HEAP_UNLIMITED)
        bs_heap_set(BS_HEAP_KEEP_MS, keep_ms);
}

/* A negative trim threshold turns trimming off. Four parameters fix glibc's mapping threshold. */
EXPORTED int mallopt(int parameter, int value)
{
    if (parameter == M_TRIM_THRESHOLD) {
        RELAXED_STORE(bsi_settings.trim_threshold, value < 0 ? BS_HEAP_UNLIMITED : (uint64_t)value);
        (value < 0 ? stop_trimming : resume_trimming)();
        bsi_pages_keep_to_bound();
    } else if (parameter == M_MMAP_THRESHOLD) {
        if (value < 0)
            return 0;
        RELAXED_STORE(bsi_settings.mmap_threshold, (uint64_t)value);
    } else if (parameter == M_MMAP_MAX && value == 0) {
        RELAXED_STORE(bsi_settings.reset_above, UINT64_MAX);
    }
    if (parameter <= M_TRIM_THRESHOLD && parameter >= M_MMAP_MAX)
        RELAXED_STORE(bsi_settings.is_tuned, true);
    return 1;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): glibc exports these, but no header declares them */

#if __has_attribute(copy)
#define SAME_AS(name) __attribute__((alias(#name), copy(name), visibility("default")))
#else
#define SAME_AS(name) __attribute__((alias(#name), visibility("default")))
#endif

/* Programs that wrap malloc call these, and then free what they got with free. */
void *__libc_malloc(size_t size) SAME_AS(malloc);
void __libc_free(void *block) SAME_AS(free);
void *__libc_calloc(size_t count, size_t size) SAME_AS(calloc);
void *__libc_realloc(void *block, size_t size) SAME_AS(realloc);
void *__libc_memalign(size_t alignment, size_t size) SAME_AS(memalign);
void *__libc_valloc(size_t size) SAME_AS(valloc);
void *__libc_pvalloc(size_t size) SAME_AS(pvalloc);
int __libc_mallopt(int parameter, int value) SAME_AS(mallopt);
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
struct mallinfo __libc_mallinfo(void) __attribute__((alias("mallinfo"), visibility("default")));

/* NOLINTEND(bugprone-reserved-identifier) */

#endif

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
