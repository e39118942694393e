/*
 * Draws whole programs from a seed, and holds their resident size to the bounds of docs/heap.md.
 * The test counts what is live by itself. SOAK_SECONDS=1200 goes on drawing phases for that long
 * in one process, and prints the resident size after each trim; it needs CK_TIMEOUT_MULTIPLIER.
 */
#include <stdatomic.h>
#include <time.h>

#include "heap/heap_support.h"

enum {
    MOST_THREADS = 12,
    TABLE = 60000,
    PHASES = 4
};

#define FIXED (4 * MEGA + (MOST_THREADS + 1) * 256 * KILO) /* F of docs/heap.md */

struct block {
    size_t usable;
    size_t written;
    char fill;
};

static _Atomic(struct block *) table[TABLE];
static _Atomic size_t live_bytes, live_blocks, live_large_bytes;
static size_t start;

static struct phase {
    uint64_t seed;
    size_t threads;
    unsigned least_bits; /* sizes are log-uniform over `doublings` from here */
    unsigned doublings;
    size_t places;        /* of the table, which the threads share */
    size_t touched_share; /* one part in this many of each block */
    size_t survivor_share;
    bool threads_sleep; /* through the checks, or else they end */
} phase;

static pthread_barrier_t barrier;

static void count(const struct block *block, size_t sign)
{
    live_bytes += sign * block->usable;
    live_large_bytes += sign * (block->usable > 128 * KILO ? block->usable : 0);
    live_blocks += sign;
}

static void verify_and_forget(const struct block *block)
{
    REQUIRE(block->written == sizeof *block || ((char *)block)[block->written - 1] == block->fill);
    count(block, SIZE_MAX);
}

static void drop(struct block *block)
{
    if (block)
        verify_and_forget(block);
    bs_free(block);
}

static struct block *remake(struct block *old, uint64_t *seed)
{
    size_t least = (size_t)1 << (phase.least_bits + random_below(seed, phase.doublings));
    size_t size = sizeof *old + least + random_below(seed, least);
    uint64_t way = random_below(seed, 8);
    if (way == 0 && old)
        verify_and_forget(old);
    else
        drop(old);
    struct block *block = way == 0   ? bs_realloc(old, size)
                          : way == 1 ? bs_calloc(size, 1)
                          : way == 2 ? bs_aligned_alloc(64, size)
                                     : bs_malloc(size);
    size_t written = sizeof *block + (size - sizeof *block) / phase.touched_share;
    char fill = (char)(1 + random_below(seed, 100));
    memset(block, fill, written);
    *block = (struct block){bs_usable_size(block), written, fill};
    count(block, 1);
    return block;
}

static void *work(void *index)
{
    uint64_t seed = phase.seed + (uintptr_t)index;
    for (size_t step = 0; step < 3 * phase.places / phase.threads + 1; step++) {
        _Atomic(struct block *) *place = &table[random_below(&seed, phase.places)];
        drop(atomic_exchange(place, remake(atomic_exchange(place, NULL), &seed)));
    }
    pthread_barrier_wait(&barrier);
    for (size_t at = (uintptr_t)index; at < TABLE; at += phase.threads)
        if (!phase.survivor_share || random_below(&seed, phase.survivor_share))
            drop(atomic_exchange(&table[at], NULL));
    pthread_barrier_wait(&barrier);
    if (phase.threads_sleep)
        pthread_barrier_wait(&barrier);
    return NULL;
}

static void draw_phase(uint64_t *seed)
{
    phase = (struct phase){.seed = random_below(seed, UINT32_MAX),
                           .threads = 1 + random_below(seed, MOST_THREADS),
                           .least_bits = 3 + (unsigned)random_below(seed, 16),
                           .doublings = 1 + (unsigned)random_below(seed, 6),
                           .touched_share = (size_t[]){1, 1, 2, 1000}[random_below(seed, 4)],
                           .survivor_share = (size_t[]){0, 3, 50, 1000}[random_below(seed, 4)],
                           .threads_sleep = random_below(seed, 2)};
    size_t mean =
        (3 * (((size_t)1 << phase.doublings) - 1) << phase.least_bits) / 2 / phase.doublings;
    phase.places = 1 + (16 + random_below(seed, 48)) * MEGA / mean;
    phase.places = phase.places < TABLE ? phase.places : TABLE;
}

static bool is_within(size_t percent_of_live)
{
    size_t small = live_bytes - live_large_bytes;
    return resident() <= start + FIXED + (small * percent_of_live + live_large_bytes * 107) / 100 +
                             live_blocks * 4 * (size_t)sysconf(_SC_PAGESIZE);
}

static bool has_aged(void)
{
    return is_within(430);
}

static void trickle(void)
{
    bs_free(bs_malloc(1));
}

static void check_bounds(uint64_t *seed)
{
    bs_heap_stats stats = stats_now();
    REQUIRE(stats.live_bytes == live_bytes && stats.retained_bytes <= 256 * MEGA);
    REQUIRE(resident() <= start + FIXED + bs_heap_held_bytes() * 107 / 100);
    uint64_t way = random_below(seed, 3);
    if (way == 0) {
        bs_heap_trim();
        REQUIRE(is_within(107));
    } else if (way == 1) {
        bs_heap_set(BS_HEAP_KEEP_MS, 20);
        REQUIRE(comes_true(has_aged, trickle));
        bs_heap_set(BS_HEAP_KEEP_MS, 1000);
    }
}

static void run_phase(uint64_t *seed)
{
    pthread_t threads[MOST_THREADS] = {0};
    draw_phase(seed);
    pthread_barrier_init(&barrier, NULL, (unsigned)phase.threads + 1);
    for (size_t at = 0; at < phase.threads; at++)
        threads[at] = start_thread(work, (void *)at);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    if (phase.threads_sleep) {
        check_bounds(seed);
        pthread_barrier_wait(&barrier);
    }
    for (size_t at = 0; at < phase.threads; at++)
        join_thread(threads[at]);
    if (!phase.threads_sleep)
        check_bounds(seed);
    pthread_barrier_destroy(&barrier);
}

static long soak_seconds(void)
{
    const char *seconds = getenv("SOAK_SECONDS");
    return seconds ? strtol(seconds, NULL, 10) : 0;
}

/* A soak trims at its reports only when it has freed everything, so the figures can be compared. */
START_TEST(any_program_stays_within_the_documented_bounds)
{
    uint64_t seed = (uint64_t)_i;
    memset(table, 0, sizeof table);
    start = resident();
    time_t began = time(NULL);
    do {
        for (int step = 0; step < (soak_seconds() ? 100 : PHASES); step++)
            run_phase(&seed);
        size_t before = resident();
        for (size_t at = 0; at < TABLE; at++)
            drop(atomic_exchange(&table[at], NULL));
        bs_heap_trim();
        REQUIRE(is_within(107) && bs_heap_held_bytes() == 0 && bs_heap_check() == BS_OK);
        if (soak_seconds())
            fprintf(stderr, "%5ld s: %6zu KiB resident at work, %5zu when all is freed\n",
                    (long)(time(NULL) - began), before / KILO, resident() / KILO);
    } while (time(NULL) < began + soak_seconds());
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, any_program_stays_within_the_documented_bounds, 0,
                        soak_seconds() ? 1 : 10);
}

int main(void)
{
    return run_tests("bounds", add_tests);
}
