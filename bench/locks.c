/*
 * Counts how often the heap's locks are taken, and found held, with 2, 16 and 64 threads. It is
 * built from the heap's sources with BSI_COUNT_LOCKS. A lock is shared, for one thread, if another
 * thread was the last to take it.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define BSI_COUNT_LOCKS 1 /* as on the command line, for the sake of linters */
#include "common.h"
#include "heap/base/lock.h"

enum {
    MOST_THREADS = 64,
    BLOCKS = 200,
    LOCK_PLACES = 4096,
    GENERATIONS = 20
};

static struct tally {
    _Atomic uint64_t taken;
    _Atomic uint64_t shared;
    _Atomic uint64_t held;
    _Atomic uint64_t calls;
} tally;

static struct place {
    _Atomic(const struct lock *) lock;
    _Atomic uint64_t last_taker;
    _Atomic uint64_t shared;
} places[LOCK_PLACES];

static _Atomic uint64_t threads_so_far;
static _Thread_local uint64_t this_thread;

static struct place *place_of(const struct lock *lock)
{
    for (size_t at = (uintptr_t)lock / sizeof *lock;; at++) {
        const struct lock *seen = NULL;
        if (atomic_compare_exchange_strong(&places[at % LOCK_PLACES].lock, &seen, lock) ||
            seen == lock)
            return &places[at % LOCK_PLACES];
    }
}

void bsi_count_lock(const struct lock *lock, bool was_held)
{
    this_thread = this_thread ? this_thread : ++threads_so_far;
    struct place *place = place_of(lock);
    bool is_shared = atomic_exchange(&place->last_taker, this_thread) != this_thread;
    tally.taken++;
    tally.shared += is_shared;
    tally.held += was_held;
    place->shared += is_shared;
}

static const struct work {
    const char *name;
    uint32_t least;
    uint32_t most;
    uint32_t blocks;
    uint32_t turns;
    uint32_t generations; /* each inherits the blocks of a neighbour that has ended */
} works[] = {
    {"Small blocks", 8, 512, BLOCKS, 50000, 1},
    {"128 KiB to 1 MiB", 128 << 10, 1 << 20, 4, 20000, 1},
    {"1 to 4 MiB", 1 << 20, 4 << 20, 2, 20000, 1},
    {"Short threads, inheriting", 8, 512, BLOCKS, 1000, GENERATIONS},
};

static const struct work *work;
static pthread_barrier_t all_here;
static struct lane {
    void *blocks[BLOCKS];
    uint64_t seed;
} lanes[MOST_THREADS];

/* The barriers keep all threads alive together, as they would be on as many cores. */
static void *replace_blocks(void *context)
{
    struct lane *lane = context;
    bs_free(bs_malloc(1));
    pthread_barrier_wait(&all_here);
    for (uint32_t turn = 0; turn < work->turns; turn++) {
        void **block = &lane->blocks[pick(&lane->seed, work->blocks)];
        bs_free(*block);
        *block = bs_malloc(work->least + pick(&lane->seed, work->most - work->least));
        if (turn % 200 == 0)
            sched_yield();
    }
    tally.calls += 2 * (uint64_t)work->turns;
    pthread_barrier_wait(&all_here);
    return NULL;
}

static void run(unsigned threads)
{
    pthread_t running[MOST_THREADS];
    pthread_barrier_init(&all_here, NULL, threads);
    for (unsigned generation = 0; generation < work->generations; generation++) {
        for (unsigned at = 0; at < threads; at++)
            if (pthread_create(&running[at], NULL, replace_blocks,
                               &lanes[(at + generation) % threads]))
                abort();
        for (unsigned at = 0; at < threads; at++)
            pthread_join(running[at], NULL);
    }
    pthread_barrier_destroy(&all_here);
}

static void print_row(unsigned threads)
{
    uint64_t busiest = 0;
    for (size_t at = 0; at < LOCK_PLACES; at++)
        busiest = max_u64(busiest, places[at].shared);
    double thousands = (double)tally.calls / 1000;
    printf("| %s | %u | %.1f | %.2f | %.3f | %.3f |\n", work->name, threads,
           (double)tally.taken / thousands, (double)tally.shared / thousands,
           (double)busiest / thousands, (double)tally.held / thousands);
}

/* Each row has a fresh process. */
int main(void)
{
    const unsigned counts[] = {2, 16, MOST_THREADS};
    puts("| Per 1,000 calls | Threads | Locks taken | Shared | The busiest one | Found held |\n"
         "|---|---|---|---|---|---|");
    for (work = works; work < works + sizeof works / sizeof works[0]; work++) {
        for (size_t at = 0; at < sizeof counts / sizeof counts[0]; at++) {
            int status;
            fflush(stdout);
            if (fork() == 0) {
                for (size_t lane = 0; lane < MOST_THREADS; lane++)
                    lanes[lane].seed = lane;
                run(counts[at]);
                print_row(counts[at]);
                return EXIT_SUCCESS;
            }
            if (wait(&status) < 0 || status != 0)
                return EXIT_FAILURE;
        }
    }
    return EXIT_SUCCESS;
}
