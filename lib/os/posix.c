/* The two calls of os.h that the arenas make, for any POSIX system. The rest serve the heap. */
#include "os/os.h"

#include <errno.h>
#include <sys/mman.h>

#include "os/debug.h"

#ifndef MAP_NORESERVE /* a system without it charges nothing in advance, or cannot be asked to */
#define MAP_NORESERVE 0
#endif

void *bsi_os_map_sparse(size_t bytes)
{
    int before = errno;
    void *start =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | MAP_NORESERVE, -1, 0);
    errno = before;
    return start == MAP_FAILED ? NULL : start;
}

void bsi_os_unmap(void *start, size_t bytes)
{
    int before = errno;
    TELL_ASAN(asan_unpoison_memory_region, start, bytes);
    munmap(start, bytes);
    errno = before;
}
