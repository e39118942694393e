/* Patterns of small blocks that pass between threads. */
#include <sched.h>
#include <stdatomic.h>

#include "pattern.h"

static uint64_t server(void)
{
    return work_on_pools(4, 100, (struct pool){.count = 5000, .turns = 60000});
}

static uint64_t sixteen_threads(void)
{
    return work_on_pools(16, 1, (struct pool){.count = 5000, .turns = 2500000});
}

static uint64_t short_threads(void)
{
    return work_on_pools(2, 1500, (struct pool){.count = 200, .turns = 1000});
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

static _Atomic(uint64_t *) swapped[20000];

static void *swap_at_random(void *context)
{
    struct pool *own = context;
    uint64_t seed = own->seed;
    uint64_t sum = 0;
    for (uint64_t turn = 0; turn < 2000000; turn++) {
        uint64_t *block = make(small_size(&seed), turn);
        block = atomic_exchange(&swapped[pick(&seed, COUNT_OF(swapped))], block);
        sum += block ? drop(block) : 0;
    }
    own->sum = sum;
    return NULL;
}

static uint64_t swap_blocks(void)
{
    struct pool pools[] = {{.seed = 1}, {.seed = 2}};
    pthread_t other = start(swap_at_random, &pools[0]);
    swap_at_random(&pools[1]);
    pthread_join(other, NULL);
    uint64_t sum = pools[0].sum + pools[1].sum;
    for (size_t at = 0; at < COUNT_OF(swapped); at++)
        sum += swapped[at] ? drop(swapped[at]) : 0;
    return sum;
}

const struct pattern thread_patterns[] = {{"server", server},
                                          {"sixteen-threads", sixteen_threads},
                                          {"short-threads", short_threads},
                                          {"producer-consumer", producer_consumer},
                                          {"swap-blocks", swap_blocks},
                                          {0}};
