/*
 * The library's only way to the operating system. No call allocates, or changes errno.
 * docs/deploying.md lists the system calls, and what happens when each is refused.
 */
#ifndef BSI_OS_H
#define BSI_OS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* memory.c. Mappings are private and zeroed, and NULL means refused. */

/* Charged in advance, so the kernel refuses a size that it can never supply. */
void *bsi_os_map(size_t bytes);
/* Not charged in advance where that is allowed, and never given huge pages. */
void *bsi_os_map_sparse(size_t bytes);

enum placement {
    PLACED,
    PLACE_TAKEN,
    PLACE_REFUSED /* for lack of memory, so another place would be no better */
};

/* As bsi_os_map_sparse, but at `start` or not at all. It never replaces another mapping. */
enum placement bsi_os_map_at(void *start, size_t bytes);

/* As bsi_os_map_sparse, in place of memory that the caller alone looks at. */
bool bsi_os_map_anew(void *start, size_t bytes);

/* The mapping may move. */
void *bsi_os_remap(void *start, size_t old_bytes, size_t new_bytes);
void bsi_os_unmap(void *start, size_t bytes);

size_t bsi_os_page_size(void);

/* As much as this process is ever likely to map: twice the machine's memory, or its limit. */
uint64_t bsi_os_memory_ceiling(void);
/* Whether `ulimit -v` or `ulimit -d` was in force at the first call. */
bool bsi_os_limits_mappings(void);

/* Gives back the system pages that lie wholly in the range. False if they may not be zeros now. */
bool bsi_os_purge(void *start, size_t bytes);

/* Faults in the system pages that meet the range, with one call. False if the system cannot. */
bool bsi_os_populate(void *start, size_t bytes);

void bsi_os_allow_huge_pages(void *start, size_t bytes, bool allow);

/* Splits the huge pages that are mapped in the range only in part, unless they are shared. */
void bsi_os_split_huge_pages(void *start, size_t bytes);

/*
 * Whether another process still shares a private system page, whose first byte was set before a
 * fork. If not, the page is lost. False if the system cannot tell.
 */
bool bsi_os_is_shared(void *page);

/*
 * Undoes mprotect, guard pages, and the advice that hides memory from a child or a core dump. False
 * if some of it is not mapped, as in a child from which it was hidden.
 */
bool bsi_os_forget_advice(void *start, size_t bytes);

/* Whether this system page is known to be locked. Splits a huge page too. */
bool bsi_os_is_locked(void *page);

/* clock.c */

/* A coarse, monotonic clock, most often read with no system call. 0 if there is none. */
uint64_t bsi_os_milliseconds(void);
/* The same clock, finer and a few times as dear. */
uint64_t bsi_os_microseconds(void);
/* Since 1970. */
uint64_t bsi_os_date_nanoseconds(void);

/* process.c */

struct os_thread {
    int process;
    int thread;
};

struct os_thread bsi_os_this_thread(void);
bool bsi_os_is_main_thread(void);
/* Whether `other` was a thread of `self`'s process, and has ended. */
bool bsi_os_has_ended(struct os_thread other, struct os_thread self);

/* Sleeps while the 32-bit word holds `value`, for `milliseconds` at most. May wake early. */
void bsi_os_wait(const void *word, uint32_t value, uint64_t milliseconds);
void bsi_os_wake_one(const void *word);

/* Makes every thread of the process pass a memory fence. False if the system will not. */
bool bsi_os_fence_all_threads(void);
/* Instant while the process has one thread. Left to the first fence, it takes milliseconds. */
void bsi_os_prepare_fences(void);

/* Whether the program runs with more rights than its user has, as a set-user-id one does. */
bool bsi_os_is_privileged(void);

/* Formats up to 255 bytes and writes them, without stdio's buffers. */
void bsi_os_print(int fd, const char *format, ...) __attribute__((format(printf, 2, 3)));

struct os_file {
    uint64_t device;
    uint64_t inode;
};

/* What `fd` is open on. False if it is not open. */
bool bsi_os_file_of(int fd, struct os_file *file);
/* A copy of a file descriptor, numbered `least` or more, or -1. */
int bsi_os_copy_fd(int fd, int least);

#endif
