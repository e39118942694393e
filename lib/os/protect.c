#include "os/protect.h"

#include "os/call.h"

#define FLAGS (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)

void *bsi_os_reserve(size_t bytes)
{
    long start = KEEPING_ERRNO(mmap(NULL, bytes, PROT_NONE, FLAGS, -1, 0));
    return has_failed(start) ? NULL : (void *)start;
}

bool bsi_os_open_pages(void *start, size_t bytes)
{
    return SYSTEM_CALL(mprotect, start, bytes, PROT_READ | PROT_WRITE) == 0;
}

bool bsi_os_close_pages(void *start, size_t bytes)
{
    return !has_failed(KEEPING_ERRNO(mmap(start, bytes, PROT_NONE, FLAGS | MAP_FIXED, -1, 0)));
}
