/* Replacing blocks at random: the work that most of the patterns do. */
#include "pattern.h"

static inline size_t size_for(uint32_t least, uint32_t most, uint64_t *seed)
{
    return least ? least + pick(seed, most - least) : small_size(seed);
}

static void *replace_at_random(void *context)
{
    struct pool *pool = context;
    const uint32_t least = pool->least;
    const uint32_t most = pool->most;
    uint64_t seed = pool->seed;
    uint64_t sum = 0;
    if (!pool->blocks) {
        pool->blocks = table_of(pool->count);
        for (uint32_t at = 0; at < pool->count; at++)
            pool->blocks[at] = make(size_for(least, most, &seed), at);
    }
    for (uint32_t turn = 0; turn < pool->turns; turn++) {
        uint64_t **block = &pool->blocks[pick(&seed, pool->count)];
        sum += drop(*block);
        *block = make(size_for(least, most, &seed), turn);
    }
    pool->seed = seed;
    pool->sum += sum;
    return NULL;
}

uint64_t work_on_pools(size_t threads, size_t generations, struct pool model)
{
    static struct pool pools[16];
    pthread_t running[COUNT_OF(pools)];
    for (size_t at = 0; at < threads; at++) {
        pools[at] = model;
        pools[at].seed = at;
    }
    for (size_t generation = 0; generation < generations; generation++) {
        for (size_t at = 0; at < threads; at++)
            running[at] = start(replace_at_random, &pools[(at + generation) % threads]);
        for (size_t at = 0; at < threads; at++)
            pthread_join(running[at], NULL);
    }
    uint64_t sum = 0;
    for (size_t at = 0; at < threads; at++) {
        sum += pools[at].sum;
        /* Large blocks make way for the next pool. */
        for (uint32_t block = 0; model.least && block < model.count; block++)
            free(pools[at].blocks[block]); /* NOLINT(*.Malloc): each pool has made its own table */
    }
    return sum;
}
