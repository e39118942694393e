/* What the courses tell of their heaps, under all its spellings. A user's own function wins. */
#include "host/memlib.h"

#include <errno.h>

#include "headers/memlib.h"
#include "headers/segment.h"

#define WEAK __attribute__((weak))
#define ALSO(name, original)                                                                       \
    extern __typeof__(original)(name) __attribute__((weak, alias(#original)))

static struct {
    char *start;
    size_t size;
    size_t limit;
    bool is_wide;
    uint64_t refusals;
} heap;

void bs_memlib_start(void *region, size_t size, bool is_wide)
{
    bool is_first = !heap.start;
    heap.start = region;
    heap.limit = size;
    heap.is_wide = is_wide;
    if (is_first)
        mem_init();
    mem_reset_brk();
}

void bs_memlib_describe(struct heap_facts *facts)
{
    *facts = (struct heap_facts){(uintptr_t)mem_heap_lo(), mem_heapsize(), heap.refusals};
}

WEAK void mem_init(void)
{
}

WEAK void mem_deinit(void)
{
}

WEAK void mem_reset_brk(void)
{
    heap.size = 0;
}

WEAK void *mem_sbrk(intptr_t bytes)
{
    bytes = heap.is_wide ? bytes : (int)bytes;
    if (bytes < 0 || (size_t)bytes > heap.limit - heap.size) {
        heap.refusals++;
        errno = ENOMEM;
        return (void *)-1;
    }
    heap.size += (size_t)bytes;
    return heap.start + heap.size - bytes;
}

WEAK void *mem_heap_lo(void)
{
    return heap.start;
}

WEAK void *mem_heap_hi(void)
{
    return heap.start + heap.size - 1;
}

WEAK size_t mem_heapsize(void)
{
    return heap.size;
}

WEAK size_t mem_pagesize(void)
{
    return (size_t)getpagesize();
}

WEAK void *mem_memcpy(void *to, const void *from, size_t size)
{
    return memmove(to, from, size);
}

WEAK void *mem_memset(void *to, int byte, size_t size)
{
    return memset(to, byte, size);
}

WEAK void *heap_segment_start(void)
{
    return heap.start;
}

WEAK size_t heap_segment_size(void)
{
    return heap.limit;
}

/* NOLINTBEGIN(readability-redundant-declaration): these are the definitions */
ALSO(mm_sbrk, mem_sbrk);
ALSO(mm_heap_lo, mem_heap_lo);
ALSO(mm_heap_hi, mem_heap_hi);
ALSO(mm_heapsize, mem_heapsize);
ALSO(mm_pagesize, mem_pagesize);
ALSO(mm_memcpy, mem_memcpy);
ALSO(mm_memset, mem_memset);
ALSO(my_heap_lo, mem_heap_lo);
ALSO(my_heap_hi, mem_heap_hi);
ALSO(my_reset_brk, mem_reset_brk);
/* NOLINTEND(readability-redundant-declaration) */
