/*
 * The clock is read straight from the kernel's vDSO. libc's clock_gettime is often wrapped, by
 * libfaketime for one, with code that allocates while it holds a lock of its own.
 */
#include "os/os.h"

#include <stdatomic.h>
#include <sys/auxv.h>
#include <time.h>

#include "os/call.h"
#include "os/elf.h"

#ifdef __LP64__ /* only the heap needs a clock */

typedef int clock_reader(clockid_t clock, struct timespec *now);

static int ask_the_kernel(clockid_t clock, struct timespec *now)
{
    return (int)SYSTEM_CALL(clock_gettime, clock, now);
}

/* Where the vDSO's calls are known to be plain C functions. */
#if defined(__x86_64__) || defined(__riscv)
static const char vdso_name[] = "__vdso_clock_gettime";
#elif defined(__aarch64__) || defined(__s390x__)
static const char vdso_name[] = "__kernel_clock_gettime";
#else
static const char vdso_name[] = "none";
#endif

static clock_reader *find_reader(void)
{
    struct elf_object vdso =
        bsi_elf_object_at((uintptr_t)KEEPING_ERRNO(getauxval(AT_SYSINFO_EHDR)));
    uintptr_t function = bsi_elf_function(&vdso, vdso_name);
    return function ? (clock_reader *)function : ask_the_kernel;
}

static struct timespec time_by(clockid_t clock)
{
    static _Atomic(clock_reader *) known;
    clock_reader *read_clock = atomic_load_explicit(&known, memory_order_relaxed);
    if (!read_clock)
        known = read_clock = find_reader();
    struct timespec now = {0};
    read_clock(clock, &now);
    return now;
}

uint64_t bsi_os_milliseconds(void)
{
    struct timespec now = time_by(CLOCK_MONOTONIC_COARSE);
    return (uint64_t)now.tv_sec * 1000 + (uint32_t)now.tv_nsec / 1000000;
}

uint64_t bsi_os_date_nanoseconds(void)
{
    struct timespec now = time_by(CLOCK_REALTIME);
    return (uint64_t)now.tv_sec * 1000000000 + (uint32_t)now.tv_nsec;
}

uint64_t bsi_os_microseconds(void)
{
    struct timespec now = time_by(CLOCK_MONOTONIC);
    return (uint64_t)now.tv_sec * 1000000 + (uint32_t)now.tv_nsec / 1000;
}

#endif
