/* What the tests of the heap and of malloc share. */
#ifndef TESTS_HEAP_SUPPORT_H
#define TESTS_HEAP_SUPPORT_H

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <buddyslab/cache.h>

#include "support.h"

#define KILO ((size_t)1 << 10)
#define MEGA ((size_t)1 << 20)
#define AN_HOUR 3600000 /* to keep free memory, in a test that ageing would disturb */

static inline bs_heap_stats stats_now(void)
{
    bs_heap_stats stats;
    bs_heap_get_stats(&stats);
    return stats;
}

/* A block that is aligned so has no colour, and takes just the pages that its size needs. */
static inline char *uncoloured(size_t size)
{
    return (char *)bs_aligned_alloc(4096, size);
}

/* The start of the heap's page that a block begins in. */
static inline char *page_of(const void *block)
{
    return (char *)((uintptr_t)block & -(64 * KILO));
}

static inline void *filled(void *block, size_t size)
{
    REQUIRE(block);
    return memset(block, 1, size);
}

/* Takes `step`, if there is one, every few milliseconds until `holds`. False after 20 seconds. */
static inline bool comes_true(bool (*holds)(void), void (*step)(void))
{
    for (int turn = 0; turn < 4000 && !holds(); turn++) {
        if (step)
            step();
        usleep(5000);
    }
    return holds();
}

static inline pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, MEGA);
    REQUIRE(pthread_create(&thread, &attributes, body, argument) == 0);
    pthread_attr_destroy(&attributes);
    return thread;
}

static inline void *join_thread(pthread_t thread)
{
    void *result;
    REQUIRE(pthread_join(thread, &result) == 0);
    return result;
}

static inline void *on_a_thread(void *(*body)(void *), void *argument)
{
    return join_thread(start_thread(body, argument));
}

static inline int status_of(pid_t child)
{
    int status;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    return status;
}

/* A figure of /proc/self/smaps_rollup or status, in bytes. Does not allocate. */
static inline size_t proc_bytes(const char *file, const char *field)
{
    char text[4096] = "";
    int fd = open(file, O_RDONLY);
    REQUIRE(read(fd, text, sizeof text - 1) > 0 && strstr(text, field));
    close(fd);
    return strtoul(strstr(text, field) + strlen(field), NULL, 10) * 1024;
}

static inline size_t resident(void)
{
    return proc_bytes("/proc/self/smaps_rollup", "Rss:");
}

/* The word of a file under /proc that has one for each page, or 0 if it cannot be read. */
static inline uint64_t word_for_page(int fd, uint64_t page)
{
    uint64_t word;
    return pread(fd, &word, sizeof word, (off_t)(page * sizeof word)) == sizeof word ? word : 0;
}

/*
 * The resident size, and what it leaves out: the purged parts of huge pages that were not split,
 * among the `bytes` from `start`. Only root is told which those are.
 */
static inline size_t charged(const void *start, size_t bytes)
{
    const uint64_t is_present = (uint64_t)1 << 63, frame_bits = ((uint64_t)1 << 55) - 1;
    const uint64_t is_huge = (uint64_t)1 << 22, is_zero_page = (uint64_t)1 << 24;
    int pages = open("/proc/self/pagemap", O_RDONLY);
    int frames = open("/proc/kpageflags", O_RDONLY);
    size_t hidden = 0;
    for (uintptr_t at = (uintptr_t)start; at < (uintptr_t)start + bytes; at += 2 * MEGA) {
        uint64_t entries[512] = {0}, frame = 0;
        size_t absent = 0;
        if (sysconf(_SC_PAGESIZE) != 4096 ||
            pread(pages, entries, sizeof entries, (off_t)(at / 4096 * 8)) != sizeof entries)
            break;
        for (size_t page = 0; page < COUNT_OF(entries); page++) {
            absent += !(entries[page] & is_present);
            frame = entries[page] & is_present ? entries[page] & frame_bits : frame;
        }
        if (frame && (word_for_page(frames, frame) & (is_huge | is_zero_page)) == is_huge)
            hidden += absent * 4096;
    }
    close(pages);
    close(frames);
    return resident() + hidden;
}

static inline size_t in_huge_pages(void)
{
    return proc_bytes("/proc/self/smaps_rollup", "AnonHugePages:");
}

#define NO_HUGE_PAGES "this system gives no huge pages of 2 MiB"

/* Whether memory that asks for huge pages gets them, here and now. */
static inline bool system_gives_huge_pages(void)
{
    size_t before = in_huge_pages();
    char *memory =
        (char *)mmap(NULL, 64 * MEGA, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    madvise(memory, 64 * MEGA, MADV_HUGEPAGE);
    filled(memory, 64 * MEGA);
    bool gives = in_huge_pages() >= before + 60 * MEGA;
    munmap(memory, 64 * MEGA);
    return gives && sysconf(_SC_PAGESIZE) == 4096;
}

#ifndef __GLIBC__ /* the preloaded library has these */
int malloc_trim(size_t pad) __attribute__((weak, visibility("default")));
void *pvalloc(size_t size) __attribute__((weak, visibility("default")));
#endif

/* Of the preloaded heap, which is not the one that a test links. */
static inline uint64_t preloaded_live_bytes(void)
{
    bs_heap_stats stats;
    ((void (*)(bs_heap_stats *))dlsym(RTLD_DEFAULT, "bs_heap_get_stats"))(&stats);
    return stats.live_bytes;
}

static inline bool malloc_is_ours(void)
{
    Dl_info where;
    return dladdr(dlsym(RTLD_DEFAULT, "malloc"), &where) &&
           strstr(where.dli_fname, "libbuddyslab-malloc");
}

/* Starts the program again with our malloc preloaded, and proves that it then is. */
static inline void preload_our_malloc(char **argv)
{
    if (malloc_is_ours())
        return;
    if (!getenv("ALREADY_PRELOADED")) {
        setenv("ALREADY_PRELOADED", "1", 1);
        setenv("LD_PRELOAD", ".libs/libbuddyslab-malloc.so", 1);
        execv("/proc/self/exe", argv);
    }
    fputs("our malloc is not the one running\n", stderr);
    exit(EXIT_FAILURE);
}

#endif
