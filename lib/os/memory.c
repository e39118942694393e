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
#define MMAP_CALL(...) MAPPING_CALL(mmap, __VA_ARGS__)
#elif defined(__s390x__) /* takes its arguments in memory */
#define MAPPING_CALL SYSTEM_CALL
#define MMAP_CALL(hint, bytes, ...)                                                                \
    SYSTEM_CALL(mmap, ((long[]){(long)(hint), (long)(bytes), __VA_ARGS__}))
#else
#define MAPPING_CALL SYSTEM_CALL
#define MMAP_CALL(...) SYSTEM_CALL(mmap, __VA_ARGS__)
#endif

#define READ_WRITE (PROT_READ | PROT_WRITE)

static long map(void *hint, size_t bytes, int protection, int flags)
{
    return MMAP_CALL(hint, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0L);
}

static void *address_or_null(long outcome)
{
    return has_failed(outcome) ? NULL : (void *)outcome;
}

void *bsi_os_map(size_t bytes)
{
    return address_or_null(map(NULL, bytes, READ_WRITE, 0));
}

static long map_sparse(void *hint, size_t bytes, int protection, int flags)
{
    long start = map(hint, bytes, protection, flags | MAP_NORESERVE);
    if (has_failed(start) && start != -ENOMEM) /* some sandboxes refuse the flag */
        start = map(hint, bytes, protection, flags);
    if (!has_failed(start))
        bsi_os_allow_huge_pages((void *)start, bytes, false);
    return start;
}

void *bsi_os_map_sparse(size_t bytes)
{
    return address_or_null(map_sparse(NULL, bytes, READ_WRITE, 0));
}

/* At no moment is the memory closed or missing, so other threads may go on reading it. */
static bool replace(void *start, size_t bytes)
{
    return !has_failed(map_sparse(start, bytes, READ_WRITE, MAP_FIXED));
}

/*
 * Memory that is to continue a mapping is mapped closed, advised, and only then opened. Under
 * mlockall the kernel fills it as soon as it is open, and joins it to its neighbours only if it
 * was like them by then.
 */
static bool open_up(void *start, size_t bytes)
{
    long result = SYSTEM_CALL(mprotect, start, bytes, READ_WRITE);
    return result == 0 || (result != -ENOMEM && replace(start, bytes));
}

enum placement bsi_os_map_at(void *start, size_t bytes)
{
    long placed = map_sparse(start, bytes, PROT_NONE, 0);
    if (has_failed(placed))
        return placed == -ENOMEM || placed == -EAGAIN ? PLACE_REFUSED : PLACE_TAKEN;
    if ((void *)placed == start && open_up(start, bytes))
        return PLACED;
    bsi_os_unmap((void *)placed, bytes);
    return (void *)placed == start ? PLACE_REFUSED : PLACE_TAKEN;
}

bool bsi_os_map_anew(void *start, size_t bytes)
{
    return !has_failed(map_sparse(start, bytes, PROT_NONE, MAP_FIXED)) && open_up(start, bytes);
}

void *bsi_os_remap(void *start, size_t old_bytes, size_t new_bytes)
{
    return address_or_null(MAPPING_CALL(mremap, start, old_bytes, new_bytes, MREMAP_MAYMOVE));
}

void bsi_os_unmap(void *start, size_t bytes)
{
    TELL_ASAN(asan_unpoison_memory_region, start, bytes);
    if (has_failed(MAPPING_CALL(munmap, start, bytes)))
        (void)SYSTEM_CALL(madvise, start, bytes, MADV_DONTNEED);
}

size_t bsi_os_page_size(void)
{
    static _Atomic size_t known;
    if (!atomic_load_explicit(&known, memory_order_relaxed))
        known = getauxval(AT_PAGESZ);
    return atomic_load_explicit(&known, memory_order_relaxed);
}

static uint64_t soft_limit(int resource)
{
    uint64_t limits[2]; /* the soft and the hard one, as the kernel has them */
    return SYSTEM_CALL(prlimit64, 0, resource, NULL, limits) == 0 ? limits[0] : UINT64_MAX;
}

uint64_t bsi_os_memory_ceiling(void)
{
    static _Atomic uint64_t known;
    if (known)
        return known;
    struct sysinfo machine;
    uint64_t ceiling = UINT64_MAX;
    if (SYSTEM_CALL(sysinfo, &machine) == 0)
        ceiling = 2 * (uint64_t)machine.totalram * machine.mem_unit;
    uint64_t limit = soft_limit(RLIMIT_AS);
    known = limit < ceiling ? limit : ceiling;
    return known;
}

bool bsi_os_limits_mappings(void)
{
    static _Atomic enum {
        NOT_ASKED,
        LIMITED,
        UNLIMITED
    } answer;
    if (answer == NOT_ASKED)
        answer =
            (soft_limit(RLIMIT_AS) & soft_limit(RLIMIT_DATA)) == UINT64_MAX ? UNLIMITED : LIMITED;
    return answer == LIMITED;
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
    uintptr_t mask = bsi_os_page_size() - 1;
    uintptr_t from = ((uintptr_t)start + mask) & ~mask;
    uintptr_t to = ((uintptr_t)start + bytes) & ~mask;
    if (from >= to)
        return true;
    long result = SYSTEM_CALL(madvise, from, to - from, MADV_DONTNEED);
    if (result == -EPERM || result == -EACCES || result == -ENOSYS) /* a sandbox's refusal */
        return replace((void *)from, to - from);
    return result == 0 && purging_works();
}

bool bsi_os_populate(void *start, size_t bytes)
{
    uintptr_t mask = bsi_os_page_size() - 1;
    uintptr_t from = (uintptr_t)start & ~mask;
    uintptr_t to = ((uintptr_t)start + bytes + mask) & ~mask;
    return SYSTEM_CALL(madvise, from, to - from, MADV_POPULATE_WRITE) == 0;
}

void bsi_os_allow_huge_pages(void *start, size_t bytes, bool allow)
{
    (void)SYSTEM_CALL(madvise, start, bytes, allow ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

void bsi_os_split_huge_pages(void *start, size_t bytes)
{
    (void)SYSTEM_CALL(madvise, start, bytes, MADV_COLD);
}

/* The first call lets the kernel discard the page, and the second has it do so, if it is not
 * shared. */
bool bsi_os_is_shared(void *page)
{
    return SYSTEM_CALL(madvise, page, bsi_os_page_size(), MADV_FREE) == 0 &&
           SYSTEM_CALL(madvise, page, bsi_os_page_size(), MADV_PAGEOUT) == 0 &&
           *(volatile char *)page != 0;
}

bool bsi_os_forget_advice(void *start, size_t bytes)
{
    static const int undoings[] = {MADV_DOFORK, MADV_KEEPONFORK, MADV_DODUMP, MADV_GUARD_REMOVE};
    for (size_t at = 0; at < sizeof undoings / sizeof undoings[0]; at++)
        (void)SYSTEM_CALL(madvise, start, bytes, undoings[at]);
    return SYSTEM_CALL(mprotect, start, bytes, READ_WRITE) != -ENOMEM;
}

/*
 * Sandboxes that allow what glibc's malloc calls may kill for munlock. But MADV_COLD fails on a
 * locked page, and where it would fail on any, it does so for no bytes too.
 */
bool bsi_os_is_locked(void *page)
{
    return SYSTEM_CALL(madvise, page, bsi_os_page_size(), MADV_COLD) == -EINVAL &&
           SYSTEM_CALL(madvise, page, 0L, MADV_COLD) == 0;
}
