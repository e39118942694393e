/*
 * The shared memory through which run_allocator asks a host for one thing at a time. A host is the
 * process that holds a user's allocator. It may be 32-bit, so every field has a fixed width and
 * its natural alignment; and it may scribble here, so the runner trusts none of them.
 *
 * Each side spins briefly for the other, and then sleeps on a socket, the bell.
 */
#ifndef RUNNER_MAILBOX_H
#define RUNNER_MAILBOX_H

#include <stdatomic.h>
#include <stdbool.h>
#include <sys/socket.h>

#include "host/calls.h"

#define HOST_VARIABLE "BUDDYSLAB_HOST" /* holds the descriptor of the mailbox */
#define MAX_FRAMES 24

enum verb {
    VERB_START, /* gives whether it did; may come again, for an empty heap */
    VERB_ALLOC,
    VERB_REALLOC, /* `other` is the old size */
    VERB_FREE,
    VERB_MARK, /* for these two, `other` is the seed */
    VERB_FIND_DAMAGE,
    VERB_CHECK, /* gives whether the allocator finds itself sound */
    VERB_FINISH,
    VERB_TIME, /* plays the tape, empties the heap, and gives the nanoseconds of the playing */
    VERB_TOUCH /* plays the tape, touches each block's pages, and gives how many calls failed */
};

struct setup {
    uint64_t type;
    uint64_t memory_size; /* of the region; 0 for none */
    uint64_t header_size;
    uint64_t min_chunk;
    uint64_t objects_per_slab;
    uint64_t is_low; /* the region's addresses should fit an int */
    uint64_t call_count;
    uint64_t handle_count;
};

struct request {
    uint64_t verb;
    uint64_t block;
    uint64_t size;
    uint64_t other;
};

struct heap_facts {
    uint64_t origin;
    uint64_t extent;
    uint64_t refusals; /* by mem_sbrk */
};

struct last_words {
    uint64_t signal; /* 0: it called exit */
    uint64_t address;
    uint64_t overflowed_stack;
    uint64_t frame_count;
    uint64_t frames[MAX_FRAMES]; /* in the allocator's own file, as addr2line wants them */
};

/* What one side has said, and whether the other sleeps for it. */
struct counter {
    _Atomic uint32_t count;
    _Atomic uint32_t has_sleeper;
};

struct mailbox {
    struct setup setup;
    uint64_t bell;
    struct last_words last_words;
    _Alignas(64) struct counter asked;
    struct request request;
    _Alignas(64) struct counter answered;
    uint64_t answer;
    struct heap_facts heap;
    _Alignas(64) _Atomic uint32_t progress; /* the tape's call that is being made */
    _Alignas(64) struct call tape[];
};

static inline void publish(struct counter *counter, uint32_t count, int bell)
{
    counter->count = count;
    if (counter->has_sleeper && atomic_exchange(&counter->has_sleeper, 0))
        send(bell, "", 1, MSG_NOSIGNAL | MSG_DONTWAIT);
}

/* Spinning pays only while each side has a core. So it fades when it fails, and is tried anew. */
static inline bool spin_for(const struct counter *counter, uint32_t count, uint32_t *patience)
{
    const uint32_t most = 1U << 16;
    if (count % 512 == 0)
        *patience = most;
    for (uint32_t turn = 0; turn < *patience; turn++) {
        if (counter->count == count) {
            *patience = turn > 0 ? most : *patience;
            return true;
        }
    }
    *patience /= 2;
    return false;
}

#endif
