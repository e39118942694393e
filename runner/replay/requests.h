/*
 * What run_allocator can ask of a host, the process that holds a user's allocator. A host may be
 * 32-bit, so every field has a fixed width and its natural alignment.
 */
#ifndef RUNNER_REQUESTS_H
#define RUNNER_REQUESTS_H

#include <stdint.h>

#define MAX_FRAMES 24

enum verb {
    VERB_START, /* gives whether it did; may come again, for an empty heap */
    VERB_ALLOC,
    VERB_CALLOC,  /* `other` is the count */
    VERB_REALLOC, /* `other` is the old size */
    VERB_FREE,
    VERB_CHECK, /* gives whether the allocator finds itself sound */
    VERB_FINISH,
    VERB_FILL, /* From here on the work is the host's own. For these two, `other` is the seed */
    VERB_FIND_DAMAGE,
    VERB_FIND_STRAY, /* gives the address of a byte next to the heap that is no longer zero, or 0 */
    VERB_TIME,       /* plays the tape, empties the heap, and gives the playing's nanoseconds */
    VERB_TOUCH /* plays the tape, touches each block's pages, and gives how many calls failed */
};

struct request {
    uint64_t verb;
    uint64_t block;
    uint64_t size;
    uint64_t other;
};

struct setup {
    uint64_t type;
    uint64_t memory_size; /* of the region; 0 for none */
    uint64_t address;     /* at which the region should start; 0 for where malloc would put it */
    uint64_t is_wiped;    /* before each start, as CS107 maps a fresh heap for each script */
    uint64_t header_size;
    uint64_t min_chunk;
    uint64_t objects_per_slab;
    uint64_t call_count;
    uint64_t handle_count;
};

struct heap_facts {
    uint64_t origin;
    uint64_t extent;   /* as far as mem_sbrk has come, or else the whole region */
    uint64_t refusals; /* by mem_sbrk */
};

struct last_words {
    uint64_t signal; /* 0: it called exit */
    uint64_t address;
    uint64_t overflowed_stack;
    uint64_t frame_count;
    uint64_t frames[MAX_FRAMES]; /* in the allocator's own file, as addr2line wants them */
};

#endif
