/*
 * The shared memory through which run_allocator asks a host for one thing at a time. It is laid
 * out alike for 32 and 64 bits. A host may scribble here, so the runner trusts no field.
 *
 * Each side spins briefly for the other, and then sleeps on a socket, the bell.
 */
#ifndef GRADER_MAILBOX_H
#define GRADER_MAILBOX_H

#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/socket.h>

#include "replay/calls.h"
#include "replay/requests.h"

#define HOST_VARIABLE "BUDDYSLAB_HOST" /* holds the descriptor of the mailbox */
#define SIGNAL_AFTER_WRITE SIGUSR1 /* asks where the instruction is that has just been executed */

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
