/* How much memory the preloaded malloc holds. */
#include <malloc.h>
#include <semaphore.h>
#include <sys/sysinfo.h>

#include "heap/heap_support.h"

#define BASE_BOUND (12 * MEGA) /* the purge rule of docs/heap.md */
#define FULL_BOUND (256 * MEGA)
#define SLACK (16 * MEGA) /* for descriptors, slabs at hand, and the table below */

enum {
    MAX_BLOCKS = 400000
};

static const size_t sizes[] = {800, 20000, MEGA};
static char *blocks[MAX_BLOCKS];
static size_t block_size, block_count;

static void *produce(void *unused)
{
    for (size_t at = 0; at < block_count; at++)
        blocks[at] = memset(malloc(block_size), 1, block_size);
    return unused;
}

static void *consume(void *unused)
{
    const size_t scatter = 7919; /* a prime, so this visits each block once */
    for (size_t at = 0; at < block_count; at++)
        free(blocks[at * scatter % block_count]);
    return unused;
}

static size_t plan(size_t size, size_t total)
{
    block_size = size;
    block_count = total / size;
    return resident();
}

START_TEST(freed_memory_goes_back_with_no_further_call)
{
    size_t start = plan(sizes[_i], 300 * MEGA);
    consume(produce(NULL));
    ck_assert_uint_lt(resident(), start + BASE_BOUND + SLACK);
    for (int cycle = 0; cycle < 2; cycle++)
        consume(produce(NULL));
    ck_assert_uint_lt(resident(), start + FULL_BOUND + SLACK);
    ck_assert_int_eq(malloc_trim(0), 1);
    ck_assert_uint_lt(resident(), start + SLACK);
}
END_TEST

/* 128 MiB of the smallest blocks have 8 MiB of states. */
START_TEST(states_go_back_with_their_pages)
{
    size_t start = resident();
    void **chain = NULL;
    for (size_t at = 0; at < 128 * MEGA / 16; at++) {
        void **link = malloc(16);
        *link = chain;
        chain = link;
    }
    blocks[0] = malloc(MEGA); /* so that the top is not free */
    for (void **link; (link = chain); free(link))
        chain = *link;
    malloc_trim(0);
    ck_assert_uint_lt(resident(), start + 4 * MEGA);
}
END_TEST

static sem_t produced, consumed;

static void *produce_and_sleep(void *unused)
{
    for (;;) {
        produce(NULL);
        sem_post(&produced);
        sem_wait(&consumed);
    }
    return unused;
}

START_TEST(a_consumer_gives_back_what_a_sleeping_or_dead_producer_made)
{
    size_t start = plan(sizes[_i / 2], 100 * MEGA);
    if (_i % 2)
        start_thread(produce_and_sleep, NULL);
    for (int round = 0; round < 6; round++) {
        _i % 2 ? (void)sem_wait(&produced) : (void)on_a_thread(produce, NULL);
        on_a_thread(consume, NULL);
        ck_assert_uint_lt(resident(), start + (round ? 100 * MEGA : BASE_BOUND) + SLACK);
        sem_post(&consumed);
    }
}
END_TEST

static pthread_barrier_t barrier;

static void *hold_a_few_blocks(void *unused)
{
    void *few[] = {calloc(1, 24), calloc(1, 200), calloc(1, 3000)};
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    for (size_t at = 0; at < COUNT_OF(few); at++)
        free(few[at]);
    return unused;
}

START_TEST(small_and_sparse_heaps_get_no_huge_pages)
{
    const unsigned threads = 500;
    size_t start = resident();
    ck_assert_uint_lt(start, 4 * MEGA);
    pthread_barrier_init(&barrier, NULL, threads + 1);
    for (unsigned thread = 0; thread < threads; thread++)
        start_thread(hold_a_few_blocks, NULL);
    pthread_barrier_wait(&barrier);
    ck_assert_uint_lt(resident(), start + threads * (48 << 10));
    start = resident();
    for (size_t at = 0; at < 1000; at++)
        *(blocks[at] = malloc(MEGA)) = 1;
    ck_assert_uint_lt(resident(), start + SLACK);
}
END_TEST

START_TEST(growing_by_realloc_copies_a_linear_amount)
{
    char *block = NULL;
    size_t copied = 0;
    for (size_t size = 8; size <= 64 * MEGA; size += 8) {
        uintptr_t before = (uintptr_t)block;
        block = realloc(block, size);
        REQUIRE(block);
        copied += (uintptr_t)block == before ? 0 : size;
        block[size - 1] = 1;
        if (size % (256 << 10) == 0)
            blocks[block_count++] = malloc(MEGA); /* something to be in the way */
    }
    ck_assert_uint_lt(copied, 4 * (64 * MEGA));
    free(block);
}
END_TEST

START_TEST(a_fresh_calloc_touches_nothing)
{
    size_t start = resident();
    blocks[0] = calloc(1024, MEGA);
    blocks[1] = calloc(60, MEGA);
    ck_assert(blocks[0] && blocks[1] && resident() < start + MEGA);
}
END_TEST

static size_t mappings(void)
{
    FILE *maps = fopen("/proc/self/maps", "r");
    size_t lines = 0;
    for (int byte; (byte = getc(maps)) != EOF;)
        lines += byte == '\n';
    fclose(maps);
    return lines;
}

START_TEST(huge_pages_add_no_mappings)
{
    size_t start = mappings();
    plan(sizes[_i], 100 * MEGA);
    produce(NULL);
    ck_assert_uint_lt(mappings(), start + 6);
}
END_TEST

START_TEST(holes_add_no_mappings_and_fork_still_works)
{
    size_t start = mappings();
    struct sysinfo machine;
    sysinfo(&machine);
    size_t size = 140000 + machine.totalram * machine.mem_unit / 100000; /* more than the machine */
    for (size_t at = 0; at < 100000; at++)
        REQUIRE((blocks[at] = malloc(size)));
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    ck_assert_int_eq(status_of(child), 0);
    for (size_t at = 0; at < 100000; at += 2)
        free(blocks[at]);
    ck_assert_uint_lt(mappings(), start + 10);
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, freed_memory_goes_back_with_no_further_call, sizes);
    tcase_add_test(tests, states_go_back_with_their_pages);
    tcase_add_loop_test(tests, a_consumer_gives_back_what_a_sleeping_or_dead_producer_made, 0, 4);
    tcase_add_test(tests, small_and_sparse_heaps_get_no_huge_pages);
    tcase_add_test(tests, growing_by_realloc_copies_a_linear_amount);
    tcase_add_test(tests, a_fresh_calloc_touches_nothing);
    ADD_TABLE_TEST(tests, huge_pages_add_no_mappings, sizes);
    tcase_add_test(tests, holes_add_no_mappings_and_fork_still_works);
}

int main(int argc, char **argv)
{
    (void)argc;
    preload_our_malloc(argv);
    return run_tests("malloc's memory", add_tests);
}
