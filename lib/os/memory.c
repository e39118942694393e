#include "os/os.h"

#include <stdatomic.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

#include "os/call.h"
#include "os/debug.h"

/* Sanitizers must see mappings come and go, and 32-bit kernels spell mmap in several ways. */
#if defined(BSI_SANITIZED) || !defined(__LP64__)
#define MAPPING_CALL(name, ...) KEEPING_ERRNO(name(__VA_ARGS__))
#else
#define MAPPING_CALL SYSTEM_CALL
#endif

static void *map(void *hint, size_t bytes, int flags)
{
    long start = MAPPING_CALL(mmap, hint, bytes, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0L);
    return has_failed(start) ? NULL : (void *)start;
}

void *bsi_os_map(size_t bytes)
{
    return map(NULL, bytes, 0);
}

static void *map_sparse(void *hint, size_t bytes)
{
    void *start = map(hint, bytes, MAP_NORESERVE);
    if (start)
        bsi_os_allow_huge_pages(start, bytes, false);
    return start;
}

void *bsi_os_map_sparse(size_t bytes)
{
    return map_sparse(NULL, bytes);
}

enum placement bsi_os_map_at(void *start, size_t bytes)
{
    void *placed = map_sparse(start, bytes);
    if (!placed)
        return PLACE_REFUSED;
    if (placed == start)
        return PLACED;
    bsi_os_unmap(placed, bytes);
    return PLACE_TAKEN;
}

void *bsi_os_remap(void *start, size_t old_bytes, size_t new_bytes)
{
    long moved = MAPPING_CALL(mremap, start, old_bytes, new_bytes, MREMAP_MAYMOVE);
    return has_failed(moved) ? NULL : (void *)moved;
}

void bsi_os_unmap(void *start, size_t bytes)
{
    TELL_ASAN(asan_unpoison_memory_region, start, bytes);
    if (has_failed(MAPPING_CALL(munmap, start, bytes)))
        (void)SYSTEM_CALL(madvise, start, bytes, MADV_DONTNEED);
}

/* Some emulators accept MADV_DONTNEED and do nothing. One page of our own tells. */
static bool purging_works(void)
{
    static _Atomic enum {
        UNKNOWN,
        WORKS,
        IGNORED
    } verdict;
    size_t bytes = bsi_os_page_size();
    volatile char *page = verdict == UNKNOWN ? bsi_os_map(bytes) : NULL;
    if (page) {
        *page = 1;
        if (SYSTEM_CALL(madvise, page, bytes, MADV_DONTNEED) == 0)
            verdict = *page ? IGNORED : WORKS;
        bsi_os_unmap((void *)page, bytes);
    }
    return verdict == WORKS;
}

bool bsi_os_purge(void *start, size_t bytes)
{
    return SYSTEM_CALL(madvise, start, bytes, MADV_DONTNEED) == 0 && purging_works();
}

void bsi_os_populate(void *start, size_t bytes)
{
    (void)SYSTEM_CALL(madvise, start, bytes, MADV_POPULATE_WRITE);
}

void bsi_os_allow_huge_pages(void *start, size_t bytes, bool allow)
{
    (void)SYSTEM_CALL(madvise, start, bytes, allow ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

size_t bsi_os_resident_bytes(void *start, size_t bytes)
{
    size_t page_size = bsi_os_page_size();
    size_t resident = 0;
    unsigned char flags[512];
    const size_t most = sizeof flags * 4096;
    for (size_t done = 0, step; done < bytes; done += step) {
        step = bytes - done < most ? bytes - done : most;
        if (SYSTEM_CALL(mincore, (char *)start + done, step, flags) != 0)
            break;
        for (size_t page = 0; page < step / page_size; page++)
            resident += flags[page] & 1 ? page_size : 0;
    }
    return resident;
}

size_t bsi_os_page_size(void)
{
    return getauxval(AT_PAGESZ);
}

uint64_t bsi_os_memory_ceiling(void)
{
    struct sysinfo machine;
    struct rlimit64 limit;
    uint64_t ceiling = UINT64_MAX;
    if (SYSTEM_CALL(sysinfo, &machine) == 0)
        ceiling = 2 * (uint64_t)machine.totalram * machine.mem_unit;
    if (SYSTEM_CALL(prlimit64, 0, RLIMIT_AS, NULL, &limit) == 0 && limit.rlim_cur < ceiling)
        ceiling = limit.rlim_cur;
    return ceiling;
}
