/* What the allocation patterns share. Each returns a checksum that no allocator may change. */
#ifndef BENCH_PATTERN_H
#define BENCH_PATTERN_H

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define KIB ((uint32_t)1 << 10)
#define MIB ((uint32_t)1 << 20)

struct pattern {
    const char *name;
    uint64_t (*run)(void);
};

/* Each ends with a NULL name. */
extern const struct pattern small_patterns[], thread_patterns[], large_patterns[];

/* A set of live blocks that one thread after another may work on. */
struct pool {
    _Alignas(128) uint64_t **blocks;
    uint32_t count;
    uint32_t turns;
    uint32_t least; /* sizes are uniform from here to `most`, or small_size if this is 0 */
    uint32_t most;
    uint64_t seed;
    uint64_t sum;
};

/*
 * Threads replace blocks at random, each in a pool like `model`. Each generation of threads
 * inherits the blocks of its predecessors' neighbours.
 */
uint64_t work_on_pools(size_t threads, size_t generations, struct pool model);

static inline uint64_t *make(size_t size, uint64_t value)
{
    uint64_t *block = malloc(size);
    if (!block)
        abort();
    *block = value;
    return block;
}

static inline uint64_t drop(uint64_t *block)
{
    uint64_t value = *block;
    free(block);
    return value;
}

static inline void *table_of(size_t count)
{
    void *table = calloc(count, sizeof(void *));
    return table ? table : (abort(), NULL);
}

/* 8 to 512 bytes, each doubling as likely as the next: small blocks dominate real programs. */
static inline size_t small_size(uint64_t *seed)
{
    uint32_t choice = pick(seed, 6 << 8);
    return (size_t)(256 + choice % 256) << (choice >> 8) >> 5;
}

static inline pthread_t start(void *(*body)(void *), void *context)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, context) != 0)
        abort();
    return thread;
}

#endif
