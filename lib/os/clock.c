/*
 * The clock is read straight from the kernel's vDSO. libc's clock_gettime is often wrapped, by
 * libfaketime for one, with code that allocates while it holds a lock of its own.
 */
#include "os/os.h"

#include <elf.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/auxv.h>
#include <time.h>

#include "os/call.h"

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
    const Elf64_Ehdr *image = (const Elf64_Ehdr *)KEEPING_ERRNO(getauxval(AT_SYSINFO_EHDR));
    if (!image)
        return ask_the_kernel;
    uintptr_t base = (uintptr_t)image;
    const Elf64_Shdr *sections = (const Elf64_Shdr *)(base + image->e_shoff);
    for (const Elf64_Shdr *table = sections; table < sections + image->e_shnum; table++) {
        if (table->sh_type != SHT_DYNSYM)
            continue;
        const Elf64_Sym *symbols = (const Elf64_Sym *)(base + table->sh_offset);
        const char *names = (const char *)(base + sections[table->sh_link].sh_offset);
        for (size_t at = 0; at < table->sh_size / sizeof *symbols; at++)
            if (strcmp(names + symbols[at].st_name, vdso_name) == 0)
                return (clock_reader *)(base + table->sh_offset - table->sh_addr +
                                        symbols[at].st_value);
    }
    return ask_the_kernel;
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

uint64_t bsi_os_microseconds(void)
{
    struct timespec now = time_by(CLOCK_MONOTONIC);
    return (uint64_t)now.tv_sec * 1000000 + (uint32_t)now.tv_nsec / 1000;
}

#endif
