/*
 * Draws whole programs from a seed, and holds the memory that the system has given them to the
 * bounds of docs/heap.md. A program is a few phases, each of one of the kinds below, with its own
 * sizes and threads. The test counts what is live by itself. SOAK_SECONDS=1200 goes on drawing
 * phases for that long in one process, and prints the resident size after each trim; it needs
 * CK_TIMEOUT_MULTIPLIER.
 */
#include <stdatomic.h>
#include <sys/mman.h>
#include <time.h>

#include "heap/heap_support.h"
#include "heap/pages/region.h"

enum kind {
    STEADY,
    DRIFTING,   /* sizes double in the course of it */
    IN_AND_OUT, /* every other block is barely written */
    IN_TURN,    /* one thread works at a time */
    ADVISED,    /* the program asks for huge pages itself */
    FORKED,     /* in a child, on the heap that it inherits */
    RESERVED,   /* after a reserve, and with all free memory kept */
    GROWING,    /* beside a buffer that realloc lengthens, and one of its size that is sparse */
    KINDS
};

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
static _Atomic size_t most_live_bytes; /* an update may be lost, which makes the test stricter */
static size_t start, mapped_at_start;
static bool is_child;

static struct phase {
    enum kind kind;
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
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;

static size_t address_space(void)
{
    return proc_bytes("/proc/self/status", "VmSize:");
}

static void note_live(size_t bytes)
{
    if (bytes > most_live_bytes)
        most_live_bytes = bytes;
}

static void count(const struct block *block, size_t sign)
{
    live_bytes += sign * block->usable;
    note_live(live_bytes);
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

static struct block *remake(struct block *old, uint64_t *seed, size_t percent_done)
{
    size_t least = (size_t)1 << (phase.least_bits + random_below(seed, phase.doublings));
    size_t size = sizeof *old + least + random_below(seed, least);
    if (phase.kind == DRIFTING)
        size = sizeof *old + least + least * percent_done / 100;
    uint64_t way = random_below(seed, 8);
    if (way == 0 && old)
        verify_and_forget(old);
    else
        drop(old);
    struct block *block = way == 0   ? bs_realloc(old, size)
                          : way == 1 ? bs_calloc(size, 1)
                          : way == 2 ? bs_aligned_alloc(64, size)
                                     : bs_malloc(size);
    if (phase.kind == ADVISED && size > 128 * KILO)
        madvise(block, size, MADV_HUGEPAGE);
    size_t share = phase.kind == IN_AND_OUT ? 1 + way % 2 * 1000 : phase.touched_share;
    size_t written = sizeof *block + (size - sizeof *block) / share;
    char fill = (char)(1 + random_below(seed, 100));
    memset(block, fill, written);
    *block = (struct block){bs_usable_size(block), written, fill};
    count(block, 1);
    return block;
}

static void *work(void *index)
{
    uint64_t seed = phase.seed + (uintptr_t)index;
    size_t steps = 3 * phase.places / phase.threads + 1;
    if (phase.kind == IN_TURN)
        pthread_mutex_lock(&turn);
    for (size_t step = 0; step < steps; step++) {
        _Atomic(struct block *) *place = &table[random_below(&seed, phase.places)];
        drop(atomic_exchange(place,
                             remake(atomic_exchange(place, NULL), &seed, 100 * step / steps)));
    }
    if (phase.kind == IN_TURN)
        pthread_mutex_unlock(&turn);
    pthread_barrier_wait(&barrier);
    for (size_t at = (uintptr_t)index; at < TABLE; at += phase.threads)
        if (!phase.survivor_share || random_below(&seed, phase.survivor_share))
            drop(atomic_exchange(&table[at], NULL));
    pthread_barrier_wait(&barrier);
    if (phase.threads_sleep)
        pthread_barrier_wait(&barrier);
    return NULL;
}

static void draw_phase(uint64_t *seed, enum kind kind)
{
    phase = (struct phase){.kind = kind,
                           .seed = random_below(seed, UINT32_MAX),
                           .threads = 1 + random_below(seed, MOST_THREADS),
                           .least_bits = 3 + (unsigned)random_below(seed, 18),
                           .doublings = 1 + (unsigned)random_below(seed, 6),
                           .touched_share = (size_t[]){1, 1, 2, 1000}[random_below(seed, 4)],
                           .survivor_share = (size_t[]){0, 3, 50, 1000}[random_below(seed, 4)],
                           .threads_sleep = random_below(seed, 2)};
    size_t mean =
        (3 * (((size_t)1 << phase.doublings) - 1) << phase.least_bits) / 2 / phase.doublings;
    phase.places = 1 + (16 + random_below(seed, 48)) * MEGA / mean;
    phase.places = phase.places < TABLE ? phase.places : TABLE;
}

/* A huge page that a child shares with its parent cannot be split, and is charged to the parent. */
static size_t given(void)
{
    return is_child ? resident() : charged(page_address(bsi_regions, 0), bsi_regions[0].mapped);
}

static bool is_within(size_t percent_of_live)
{
    size_t small = live_bytes - live_large_bytes;
    return given() <= start + FIXED + (small * percent_of_live + live_large_bytes * 107) / 100 +
                          live_blocks * 4 * (size_t)sysconf(_SC_PAGESIZE);
}

static bool has_aged(void)
{
    return is_within(230);
}

static void trickle(void)
{
    bs_free(bs_malloc(1));
}

static void check_bounds(uint64_t *seed)
{
    bs_heap_stats stats = stats_now();
    REQUIRE(stats.live_bytes == live_bytes);
    REQUIRE(phase.kind == RESERVED || stats.retained_bytes <= 258 * MEGA);
    REQUIRE(given() <= start + FIXED + bs_heap_held_bytes() * 107 / 100);
    REQUIRE(address_space() <= mapped_at_start + most_live_bytes * 5 / 2 + 64 * MEGA);
    uint64_t way = random_below(seed, 3);
    if (way == 0) {
        bs_heap_trim();
        REQUIRE(is_within(107));
    } else if (way == 1) {
        bs_heap_set(BS_HEAP_KEEP_MS, 20);
        REQUIRE(comes_true(has_aged, trickle));
    }
    bs_heap_set(BS_HEAP_KEEP_MS, 1000);
}

static void run_threads(uint64_t *seed)
{
    pthread_t threads[MOST_THREADS] = {0};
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

static void grow_a_buffer(uint64_t *seed)
{
    const size_t step = 100 * KILO + random_below(seed, 3 * MEGA);
    const size_t last = random_below(seed, 100 * MEGA);
    char *buffer = NULL;
    note_live(live_bytes + last + step);
    for (size_t size = 0; size < last; size += step)
        filled((buffer = bs_realloc(buffer, size + step)) + size, step);
    bs_free(buffer);
    buffer = filled(bs_malloc(last + 1), 1);
    REQUIRE(given() <= start + FIXED + bs_heap_held_bytes() * 107 / 100);
    bs_free(buffer);
}

static void run_phase(uint64_t *seed, enum kind kind)
{
    draw_phase(seed, kind);
    if (kind == RESERVED) {
        bs_heap_set(BS_HEAP_KEEP_MS, BS_HEAP_UNLIMITED);
        note_live(live_bytes + 300 * MEGA);
        bs_free(filled(bs_malloc(300 * MEGA), 40 * MEGA));
    }
    if (kind == GROWING)
        grow_a_buffer(seed);
    pid_t child = kind == FORKED ? fork() : 0;
    is_child = kind == FORKED && child == 0;
    if (child == 0)
        run_threads(seed);
    if (is_child)
        _exit(bs_heap_check() != BS_OK);
    REQUIRE(child == 0 || status_of(child) == 0);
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
    mapped_at_start = address_space() + MOST_THREADS * MEGA; /* their stacks */
    time_t began = time(NULL);
    do {
        for (int step = 0; step < (soak_seconds() ? 100 : PHASES); step++)
            run_phase(&seed, step == 1 ? (enum kind)(_i % KINDS) : random_below(&seed, KINDS));
        size_t before = resident();
        size_t mapped = address_space();
        for (size_t at = 0; at < TABLE; at++)
            drop(atomic_exchange(&table[at], NULL));
        bs_heap_trim();
        REQUIRE(is_within(107) && bs_heap_held_bytes() == 0 && bs_heap_check() == BS_OK);
        if (soak_seconds())
            fprintf(stderr,
                    "%5ld s: %6zu KiB resident at work, %5zu when all is freed; %4zu MiB mapped\n",
                    (long)(time(NULL) - began), before / KILO, resident() / KILO, mapped / MEGA);
    } while (time(NULL) < began + soak_seconds());
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, any_program_stays_within_the_documented_bounds, 0,
                        soak_seconds() ? 1 : KINDS);
}

int main(void)
{
    return run_tests("bounds", add_tests);
}
