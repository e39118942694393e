#include "os/os.h"

#include <sys/mman.h>

void *bsi_os_map_sparse(size_t bytes)
{
    void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    madvise(start, bytes, MADV_NOHUGEPAGE);
    return start;
}

void bsi_os_unmap(void *start, size_t bytes)
{
    munmap(start, bytes);
}
