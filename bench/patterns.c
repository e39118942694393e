/*
 * Allocation patterns, for whichever malloc is preloaded: `patterns NAME`. Each writes to its
 * blocks, reads them back before freeing, and prints a checksum that no allocator may change.
 */
#include <inttypes.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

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

static void *table_of(size_t count)
{
    void *table = calloc(count, sizeof(void *));
    return table ? table : (abort(), NULL);
}

/* 8 to 512 bytes; each doubling is as likely as the next, as small blocks dominate real programs.
 */
static inline size_t small_size(uint64_t *seed)
{
    uint32_t choice = pick(seed, 6 << 8);
    return (size_t)(256 + choice % 256) << (choice >> 8) >> 5;
}

static uint64_t one_block(void)
{
    uint64_t sum = 0;
    for (size_t size = 16; size <= 1024; size *= 4)
        for (uint64_t turn = 0; turn < 15000000; turn++)
            sum += drop(make(size, turn));
    return sum;
}

static uint64_t batches(int reverse)
{
    uint64_t **blocks = table_of(100000);
    uint64_t sum = 0;
    for (size_t count = 100; count <= 100000; count *= 10) {
        for (size_t round = 0; round < 6000000 / count; round++) {
            size_t size = (size_t)24 << round % 4;
            for (size_t at = 0; at < count; at++)
                blocks[at] = make(size, at);
            for (size_t at = 0; at < count; at++)
                sum += drop(blocks[reverse ? count - 1 - at : at]);
        }
    }
    free(blocks);
    return sum;
}

static uint64_t batch_in_order(void)
{
    return batches(0);
}

static uint64_t batch_in_reverse(void)
{
    return batches(1);
}

/* A set of live blocks that one thread after another may work on. */
struct pool {
    _Alignas(128) uint64_t **blocks;
    uint32_t count;
    uint32_t turns;
    uint64_t seed;
    uint64_t sum;
};

static void *replace_at_random(void *context)
{
    struct pool *pool = context;
    uint64_t seed = pool->seed;
    uint64_t sum = 0;
    if (!pool->blocks) {
        pool->blocks = table_of(pool->count);
        for (uint32_t at = 0; at < pool->count; at++)
            pool->blocks[at] = make(small_size(&seed), at);
    }
    for (uint32_t turn = 0; turn < pool->turns; turn++) {
        uint64_t **block = &pool->blocks[pick(&seed, pool->count)];
        sum += drop(*block);
        *block = make(small_size(&seed), turn);
    }
    pool->seed = seed;
    pool->sum += sum;
    return NULL;
}

static pthread_t start(void *(*body)(void *), void *context)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, context) != 0)
        abort();
    return thread;
}

/* Each generation of threads inherits the blocks of its predecessors' neighbours. */
static uint64_t work_on_pools(size_t threads, size_t generations, uint32_t count, uint32_t turns)
{
    static struct pool pools[16];
    pthread_t running[COUNT_OF(pools)];
    for (size_t at = 0; at < threads; at++)
        pools[at] = (struct pool){.count = count, .turns = turns, .seed = at};
    for (size_t generation = 0; generation < generations; generation++) {
        for (size_t at = 0; at < threads; at++)
            running[at] = start(replace_at_random, &pools[(at + generation) % threads]);
        for (size_t at = 0; at < threads; at++)
            pthread_join(running[at], NULL);
    }
    uint64_t sum = 0;
    for (size_t at = 0; at < threads; at++)
        sum += pools[at].sum;
    return sum;
}

static uint64_t random_in_cache(void)
{
    return work_on_pools(1, 1, 2000, 25000000);
}

static uint64_t random_out_of_cache(void)
{
    return work_on_pools(1, 1, 1500000, 3000000);
}

static uint64_t server(void)
{
    return work_on_pools(4, 100, 5000, 60000);
}

static uint64_t sixteen_threads(void)
{
    return work_on_pools(16, 1, 5000, 2500000);
}

enum {
    PARCEL = 256,
    PARCELS_IN_FLIGHT = 32,
    PARCELS = 24000
};

static uint64_t *ring[PARCELS_IN_FLIGHT][PARCEL];
static _Alignas(128) atomic_size_t produced;
static _Alignas(128) atomic_size_t consumed;

static void *produce(void *unused)
{
    uint64_t seed = 1;
    for (size_t parcel = 0; parcel < PARCELS; produced = ++parcel) {
        while (parcel - consumed == PARCELS_IN_FLIGHT)
            sched_yield();
        for (size_t at = 0; at < PARCEL; at++)
            ring[parcel % PARCELS_IN_FLIGHT][at] = make(small_size(&seed), parcel);
    }
    return unused;
}

static uint64_t producer_consumer(void)
{
    pthread_t producer = start(produce, NULL);
    uint64_t sum = 0;
    for (size_t parcel = 0; parcel < PARCELS; consumed = ++parcel) {
        while (parcel == produced)
            sched_yield();
        for (size_t at = 0; at < PARCEL; at++)
            sum += drop(ring[parcel % PARCELS_IN_FLIGHT][at]);
    }
    pthread_join(producer, NULL);
    return sum;
}

/* 32 KiB to 32 MiB, with every page written. */
static uint64_t large_blocks(void)
{
    uint64_t *blocks[24] = {0};
    uint64_t seed = 1;
    uint64_t sum = 0;
    for (uint64_t turn = 0; turn < 1000; turn++) {
        uint64_t **block = &blocks[pick(&seed, COUNT_OF(blocks))];
        size_t size = (size_t)(32768 + pick(&seed, 32768)) << pick(&seed, 10);
        sum += *block ? drop(*block) : 0;
        *block = make(size, turn);
        for (size_t offset = 4096; offset < size; offset += 4096)
            ((char *)*block)[offset] = 1;
    }
    return sum;
}

/* Buffers grow side by side: many short ones by small steps, and a few long ones by a quarter. */
static uint64_t grow_buffers(size_t count, size_t limit, size_t step, size_t share)
{
    char *buffers[64] = {0};
    uint64_t sum = 0;
    for (size_t size = 0, next; size < limit; size = next) {
        next = size + step + (share ? size / share : 0);
        for (size_t at = 0; at < count; at++) {
            char *grown = realloc(buffers[at], next);
            if (!grown)
                abort();
            memset(grown + size, (int)(size % 100), next - size);
            sum += (uint64_t)grown[size / 2];
            buffers[at] = grown;
        }
    }
    for (size_t at = 0; at < count; at++)
        free(buffers[at]);
    return sum;
}

static uint64_t realloc_growth(void)
{
    uint64_t sum = 0;
    for (int round = 0; round < 200; round++)
        sum += grow_buffers(64, 8 << 10, 24, 0);
    for (int round = 0; round < 4; round++)
        sum += grow_buffers(4, 16 << 20, 16, 4);
    return sum;
}

/* Each phase fills 48 MiB with a new range of sizes, and one block in 64 outlives the next. */
static uint64_t phases(void)
{
    const size_t phase_bytes = 48 << 20;
    uint64_t **blocks = table_of(phase_bytes / 32);
    uint64_t **survivors = table_of(phase_bytes / 32 / 64);
    size_t survivor_count = 0;
    uint64_t seed = 1;
    uint64_t sum = 0;
    for (unsigned phase = 0; phase < 30; phase++) {
        uint32_t least = 32U << phase * 3 % 10;
        size_t count = phase_bytes / least * 2 / 3;
        for (size_t at = 0; at < count; at++)
            blocks[at] = memset(make(least + pick(&seed, least), 0), (int)phase, least);
        while (survivor_count)
            sum += drop(survivors[--survivor_count]);
        for (size_t at = 0; at < count; at++) {
            if (at % 64)
                sum += drop(blocks[at]);
            else
                survivors[survivor_count++] = blocks[at];
        }
    }
    free(blocks);
    free(survivors);
    return sum;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        uint64_t (*run)(void);
    } patterns[] = {
        {"one-block", one_block},
        {"batch-in-order", batch_in_order},
        {"batch-in-reverse", batch_in_reverse},
        {"random-in-cache", random_in_cache},
        {"random-out-of-cache", random_out_of_cache},
        {"server", server},
        {"producer-consumer", producer_consumer},
        {"sixteen-threads", sixteen_threads},
        {"large-blocks", large_blocks},
        {"realloc-growth", realloc_growth},
        {"phases", phases},
    };
    for (size_t at = 0; at < COUNT_OF(patterns); at++) {
        if (argc < 2)
            puts(patterns[at].name);
        else if (strcmp(argv[1], patterns[at].name) == 0)
            return printf("%" PRIu64 "\n", patterns[at].run()) < 0;
    }
    return argc < 2 ? EXIT_SUCCESS : EXIT_FAILURE;
}
