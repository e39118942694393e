/*
 * The heap: a thread-safe, general allocator that checks every free.
 *
 * These calls follow glibc's malloc, and never replace it; libbuddyslab-malloc.so does that.
 * Blocks are aligned to 16. A failure gives NULL and sets errno, and bs_free keeps errno. Any
 * thread may free any block, and a child may go on after fork. No call is async-signal-safe.
 *
 * A double free, a pointer into the middle of a block and a foreign pointer are caught at the
 * call. Not caught: a stale pointer whose address has been handed out again, two frees that
 * truly race if one is by the thread that allocated the block, and an overflow into a neighbour.
 * With BUDDYSLAB_DEBUG=1 in the environment those are caught too, and leaks: see bs_debug(7).
 */
#ifndef BUDDYSLAB_HEAP_H
#define BUDDYSLAB_HEAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <buddyslab/status.h>

BS_BEGIN_API

/* Size 0 gives a block of its own. */
void *bs_malloc(size_t size) __attribute__((malloc));
void *bs_calloc(size_t count, size_t size) __attribute__((malloc));

/* EINVAL unless `alignment` is a power of two. `size` need not be a multiple of it. */
void *bs_aligned_alloc(size_t alignment, size_t size) __attribute__((malloc));

/* NULL allocates; size 0 frees, and gives NULL. After a failure the old block is whole. */
void *bs_realloc(void *pointer, size_t size);

void bs_free(void *block);

/* How many bytes of the block may be used; 0 for NULL. */
size_t bs_usable_size(const void *pointer);

/* Gives all threads' free memory back to the operating system. Returns whether there was any. */
bool bs_heap_trim(void);

/* Active and retained bytes together, in constant time. BS_HEAP_LIMIT is a limit on this. */
uint64_t bs_heap_held_bytes(void);

/* Each starts as the variable of the same name: BUDDYSLAB_HUGE_PAGES, and so on. */
typedef enum bs_heap_setting {
    BS_HEAP_HUGE_PAGES = 0,   /* a BS_HUGE_PAGES_ value */
    BS_HEAP_KEEP_MS = 1,      /* how long free memory is kept; 1000 by default */
    BS_HEAP_PURGE_THREAD = 2, /* 1 for a thread that gives it back in an idle program too */
    BS_HEAP_LIMIT = 3         /* held bytes, past which allocation gives ENOMEM */
} bs_heap_setting;

#define BS_HUGE_PAGES_AUTO 0U /* the default: where little of them can be wasted */
#define BS_HUGE_PAGES_NEVER 1U
#define BS_HUGE_PAGES_ALWAYS 2U
#define BS_HEAP_UNLIMITED UINT64_MAX /* for the limit, or to keep all free memory until a trim */

/* At any time, from any thread. BS_BAD_ARGUMENT, or BS_NO_SPACE if the thread cannot start. */
bs_status bs_heap_set(bs_heap_setting setting, uint64_t value);
uint64_t bs_heap_get(bs_heap_setting setting); /* 0 if there is no such setting */

typedef struct bs_heap_stats {
    uint64_t live_blocks;    /* cache objects included */
    uint64_t live_bytes;     /* their usable sizes */
    uint64_t active_bytes;   /* in slabs and large blocks */
    uint64_t retained_bytes; /* free, and not yet given back */
    uint64_t mapped_bytes;   /* address space, without the bookkeeping */
    uint64_t reserved[4];
} bs_heap_stats;

/* These three are linear in the heap's size. They are exact if no other thread is allocating. */
void bs_heap_get_stats(bs_heap_stats *stats);
void bs_heap_print_stats(int fd); /* as BUDDYSLAB_STATS=1 does at exit */
bs_status bs_heap_check(void);    /* BS_OK or BS_CORRUPT */

/*
 * Under BUDDYSLAB_DEBUG=1, reports the blocks that nothing points to, and returns how
 * many there are. -1 without that variable, or if the check cannot be made. The other threads are
 * stopped meanwhile by a signal, which may cut a sleep or a poll of theirs short with EINTR.
 */
long bs_heap_report_leaks(void);

/*
 * Under BUDDYSLAB_PROFILE=PREFIX, writes the next file PREFIX.PID.N.heap, for pprof.
 * BS_BAD_ARGUMENT without that variable, and BS_NO_SPACE if the file cannot be written.
 */
bs_status bs_heap_write_profile(void);

/*
 * Hears of each misuse. `fault` is BS_ALREADY_FREE, BS_INTERIOR, BS_FOREIGN, BS_WRONG_CACHE or
 * BS_IN_USE, and `call` names the operation. No lock is held, so it may allocate. If it returns,
 * the call does nothing more (realloc gives NULL and EINVAL) and the heap is unchanged.
 *
 * Under BUDDYSLAB_DEBUG=1, a report is printed first, and `fault` may also be BS_OUT_OF_BOUNDS or
 * BS_USE_AFTER_FREE. `address` is then the damaged block's, and the call that found it goes on.
 * It is BS_BAD_ARGUMENT for a free of the wrong kind, such as delete for malloc, or the wrong size.
 */
typedef void bs_fault_handler(bs_status fault, const char *call, const void *address);

/* Returns the previous handler. NULL is the default: print one line on stderr, and abort. */
bs_fault_handler *bs_set_fault_handler(bs_fault_handler *handler);

BS_END_API

#endif
