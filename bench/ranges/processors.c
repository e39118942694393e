/*
 * A zone under a spin lock, on one thread and on two, through handles and without:
 *
 *     processors                     the table
 *     processors WORK handle|zone    a million pairs of one work on one thread, for callgrind
 *
 * A pair is a free and an allocation. Each time is a median of rounds. No block is touched.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <buddyslab/zone.h>

#include "../common.h"

enum {
    MEMORY = 256 << 20,
    MILLION = 1000000,
    ROUNDS = 7,
    MOST_LIVE = 16384,
    OBJECT_SIZE = 192
};

enum thing {
    PAGES,
    OBJECTS,
    BLOCKS /* of 16 to 512 bytes */
};

/* A turn frees `burst` of the live things, side by side from a random one, and replaces them. */
static const struct work {
    const char *name;
    enum thing thing;
    size_t live; /* a power of two */
    size_t burst;
    size_t limit; /* of a handle */
} works[] = {
    {"pages", PAGES, 1024, 1, 0},
    {"objects", OBJECTS, 1024, 1, 0},
    {"blocks", BLOCKS, 1024, 1, 0},
    {"many-blocks", BLOCKS, MOST_LIVE, 1, 0},
    {"many-blocks-4m", BLOCKS, MOST_LIVE, 1, 4 << 20},
    {"page-bursts", PAGES, 1024, 32, 0},
    {"object-bursts", OBJECTS, 1024, 500, 0},
    {"long-page-bursts", PAGES, 1024, 1000, 0},
};

static struct {
    _Alignas(64) atomic_bool is_held;
    size_t times;
} spin_lock;

static struct worker {
    _Alignas(64) const struct work *work;
    bs_zone_cpu *cpu; /* or NULL */
    uint64_t seed;
    size_t pairs;
    void *live[MOST_LIVE];
} workers[2];

static bs_zone *zone;
static bs_zone_cache *cache;

static void lock(void *unused)
{
    (void)unused;
    while (atomic_exchange_explicit(&spin_lock.is_held, true, memory_order_acquire))
        while (atomic_load_explicit(&spin_lock.is_held, memory_order_relaxed))
            continue;
    spin_lock.times++;
}

static void unlock(void *unused)
{
    (void)unused;
    atomic_store_explicit(&spin_lock.is_held, false, memory_order_release);
}

static void *take(struct worker *worker)
{
    bs_zone_cpu *cpu = worker->cpu;
    if (worker->work->thing == PAGES)
        return cpu ? bs_zone_cpu_alloc_page(cpu) : bs_zone_alloc_pages(zone, 1);
    if (worker->work->thing == OBJECTS)
        return cpu ? bs_zone_cpu_cache_alloc(cpu, cache) : bs_zone_cache_alloc(cache);
    size_t size = 16 * (1 + (size_t)pick(&worker->seed, 32));
    return cpu ? bs_zone_cpu_alloc(cpu, size) : bs_zone_alloc(zone, size);
}

static bs_status give(const struct worker *worker, void *thing)
{
    bs_zone_cpu *cpu = worker->cpu;
    if (worker->work->thing == OBJECTS)
        return cpu ? bs_zone_cpu_cache_free(cpu, cache, thing) : bs_zone_cache_free(cache, thing);
    return cpu ? bs_zone_cpu_free(cpu, thing) : bs_zone_free(zone, thing);
}

static void *run(void *argument)
{
    struct worker *worker = argument;
    size_t mask = worker->work->live - 1, burst = worker->work->burst;
    bool is_good = true;
    for (size_t at = 0; at <= mask; at++)
        worker->live[at] = take(worker);
    for (size_t pairs = 0; pairs < worker->pairs; pairs += burst) {
        size_t first = pick(&worker->seed, MOST_LIVE);
        for (size_t at = first; at < first + burst; at++)
            is_good &= give(worker, worker->live[at & mask]) == BS_OK;
        for (size_t at = first; at < first + burst; at++)
            is_good &= (worker->live[at & mask] = take(worker)) != NULL;
    }
    if (!is_good) {
        fprintf(stderr, "a call failed in %s\n", worker->work->name);
        exit(1);
    }
    return NULL;
}

enum way {
    ZONE,
    HANDLE
};

/* Nanoseconds for each thread's pair. */
static double time_work(const struct work *work, enum way way, size_t threads, size_t pairs)
{
    static _Alignas(4096) char memory[MEMORY];
    zone = bs_zone_init(memory, MEMORY, &(bs_zone_config){.lock = lock, .unlock = unlock});
    cache = bs_zone_cache_create(zone, OBJECT_SIZE, 0, NULL, NULL, NULL);
    for (size_t at = 0; at < threads; at++) {
        workers[at].work = work;
        workers[at].cpu = way == HANDLE ? bs_zone_cpu_create(zone, work->limit) : NULL;
        workers[at].seed = at;
        workers[at].pairs = pairs;
    }
    spin_lock.times = 0;
    pthread_t second;
    double began = seconds_now();
    if (threads > 1 && pthread_create(&second, NULL, run, &workers[1]) != 0)
        exit(1);
    run(&workers[0]);
    if (threads > 1)
        pthread_join(second, NULL);
    return (seconds_now() - began) * 1e9 / (double)pairs;
}

static int compare_times(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static void print_way(const struct work *work, enum way way)
{
    /* A round must be long enough for the system to give each thread a processor. */
    size_t pairs = way == HANDLE && work->burst < 1000 ? 8 * MILLION : MILLION;
    double times[2][ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++)
        for (size_t threads = 1; threads <= 2; threads++)
            times[threads - 1][round] = time_work(work, way, threads, pairs);
    qsort(times[0], ROUNDS, sizeof(double), compare_times);
    qsort(times[1], ROUNDS, sizeof(double), compare_times);
    printf("%-18s%-8s%8.1f%14.2f%14.0f\n", work->name, way == HANDLE ? "handle" : "zone",
           times[0][ROUNDS / 2], 2 * times[0][ROUNDS / 2] / times[1][ROUNDS / 2],
           4 * (double)pairs / (double)spin_lock.times);
    fflush(stdout);
}

int main(int argc, char **argv)
{
    const struct work *end = works + sizeof works / sizeof works[0];
    if (argc == 1) {
        printf("%26s%8s%14s%14s\n", "", "ns/pair", "two threads", "calls/lock");
        for (const struct work *work = works; work < end; work++) {
            print_way(work, HANDLE);
            if (work->burst == 1 && work->live < MOST_LIVE)
                print_way(work, ZONE);
        }
        return 0;
    }
    for (const struct work *work = works; argc == 3 && work < end; work++)
        if (strcmp(work->name, argv[1]) == 0)
            return time_work(work, strcmp(argv[2], "zone") ? HANDLE : ZONE, 1, MILLION) < 0;
    fprintf(stderr, "usage: %s [WORK handle|zone]\n", argv[0]);
    return 2;
}
