/*
 * The shared memory through which a recorded program tells run_allocator of its calls. It needs
 * no file descriptor in the program, and loses nothing if that crashes or calls _exit.
 */
#ifndef RUNNER_RING_H
#define RUNNER_RING_H

#include <stdatomic.h>
#include <stdint.h>

#define RING_VARIABLE "BUDDYSLAB_RECORD" /* holds a path that opens the ring */
#define RING_ENTRIES (1U << 18)
#define PROGRAM_NAME_BYTES 64
#define ENOUGH_CALLS 100000U

/* `from` 0 is an allocation, `to` 0 a free. Both 0: a program has started, with an empty heap. */
struct ring_entry {
    uint64_t from;
    uint64_t to;
    uint64_t size;
};

struct ring {
    int32_t reader; /* process ids; only the writer records, so its children cannot interfere */
    int32_t writer;

    /* What the recording lacks. Any process of the command may write these. */
    char successor[PROGRAM_NAME_BYTES]; /* what the writer has become, until that is recorded too */
    char child[PROGRAM_NAME_BYTES];     /* a program that another process ran */
    _Alignas(64) _Atomic uint32_t calls_elsewhere; /* by other processes; stops at ENOUGH_CALLS */

    _Alignas(64) _Atomic uint32_t written;
    _Alignas(64) _Atomic uint32_t read;
    _Alignas(64) struct ring_entry entries[RING_ENTRIES];
};

#endif
