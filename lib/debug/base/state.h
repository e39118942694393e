/* What the rooms of lib/debug share: the options, one lock, and a few bytes for each thread. */
#ifndef BSI_DEBUG_STATE_H
#define BSI_DEBUG_STATE_H

#include "core/assert.h"
#include "debug/base/buffer.h"
#include "debug/base/sampler.h"
#include "heap/layer.h"
#include "os/os.h"

enum fence_side {
    FENCE_NONE,
    FENCE_END,
    FENCE_FRONT,
    FENCE_EITHER
};

/* Set at the start, and constant from then on. */
struct layer_options {
    bool debug;
    bool leaks;
    int exit_code;
    const char *suppressions; /* their file, or NULL */
    size_t quarantine_bytes;
    size_t fence; /* the mean number of blocks from one fenced block to the next, or 0 */
    enum fence_side fence_side;
    const char *profile; /* the prefix of its files, or NULL */
    size_t interval;     /* the mean, in bytes, from one sample to the next */
    uint64_t dump_ms;    /* these two are 0 if they are not wanted */
    int dump_signal;
};

BSI_SHARED struct layer_options bsi_options;

void bsi_read_options(char **environment);

const char *bsi_program_name(void);

/* The line of a report that says whose it is. */
void bsi_print_process(struct buffer *text);

static inline const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

struct debug_thread {
    uint32_t life; /* for leaks/exits.c */
    bool holds_lock;
    bool is_unwinding;
    bool has_reported; /* a fault, for which it may now abort */
};

BSI_SHARED BSI_THREAD_LOCAL struct debug_thread bsi_debug_self;

/*
 * The layer's lock guards the records, the quarantine, the table of stacks and the profile. It is
 * never held across the system's unwinder, the loader or a function of the program's.
 *
 * False, with nothing done, if this thread has it already. A signal handler has then interrupted
 * us, or the heap has called a part of libc that allocates, and the tables are not to be touched.
 */
static inline bool lock_tables(void)
{
    if (BSI_UNLIKELY(bsi_debug_self.holds_lock))
        return false;
    bsi_debug_self.holds_lock = true;
    atomic_signal_fence(memory_order_seq_cst);
    bsi_lock(&bsi_layer_lock);
    return true;
}

static inline void unlock_tables(void)
{
    BSI_ASSERT(bsi_debug_self.holds_lock);
    bsi_unlock(&bsi_layer_lock);
    atomic_signal_fence(memory_order_seq_cst);
    bsi_debug_self.holds_lock = false;
}

/* The high bits of the result depend on all those of both arguments. No two words collide. */
static inline uint64_t mix(uint64_t hash, uint64_t word)
{
    return ((hash << 23 | hash >> 41) ^ word) * 0x9e3779b97f4a7c15U;
}

#endif
