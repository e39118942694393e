/*
 * Freed memory serves the next request, or goes back, before the heap grows; and it ages by time.
 * The linker gives the heap the clock below, so nothing here depends on the machine's speed.
 */
#include <semaphore.h>
#include <sys/resource.h>

#include "heap/heap_support.h"
#include "heap/upkeep/upkeep.h"

enum {
    STEP_MICROSECONDS =
        20 /* what a piece of upkeep takes: the heap reads the fine clock after each */
};

static _Atomic uint64_t now = 1000000;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names */
uint64_t __wrap_bsi_os_milliseconds(void)
{
    return now / 1000;
}

uint64_t __wrap_bsi_os_microseconds(void)
{
    now += STEP_MICROSECONDS;
    return now;
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void pass_milliseconds(uint64_t milliseconds)
{
    now += 1000 * milliseconds;
}

static char *blocks[100000];
static size_t start;

static void begin(void)
{
    memset(blocks, 0, sizeof blocks);
    start = resident();
}

static size_t peak_growth(void)
{
    return proc_bytes("/proc/self/status", "VmHWM:") - start;
}

/* Rule 3 of docs/heap.md, with the rest of a huge page and the bookkeeping. */
static size_t most_for(size_t bytes)
{
    return bytes / 5 * 6 + 8 * MEGA;
}

static size_t make(size_t size, size_t total)
{
    for (size_t at = 0; at < total / size; at++)
        blocks[at] = filled(bs_malloc(size), size);
    return total / size;
}

static void burst(size_t size, size_t total)
{
    for (size_t at = 0, count = make(size, total); at < count; at++)
        bs_free(blocks[at]);
}

static sem_t is_done;

static void *work_and_sleep(void *size)
{
    burst((size_t)size, 32 * MEGA);
    sem_post(&is_done);
    pause();
    return NULL;
}

START_TEST(threads_that_work_in_turn_share_their_memory)
{
    begin();
    sem_init(&is_done, 0, 0);
    for (size_t size = KILO; size <= 16 * MEGA; size *= 4) {
        start_thread(work_and_sleep, (void *)size);
        sem_wait(&is_done);
    }
    ck_assert_uint_le(peak_growth(), most_for(32 * MEGA));
}
END_TEST

/* Each is written before the last one is freed. */
START_TEST(blocks_that_are_too_short_for_the_next_go_back)
{
    size_t most_live = 0;
    char *last = NULL;
    begin();
    for (int cycle = 0; cycle < 3; cycle++)
        burst(MEGA, 50 * MEGA);
    for (size_t size = 8 * MEGA, before = 0; size < 40 * MEGA; before = size, size += size / 8) {
        char *block = filled(bs_malloc(size), size);
        most_live = size + before;
        bs_free(last);
        last = block;
    }
    ck_assert_uint_le(peak_growth(), most_for(most_live));
}
END_TEST

START_TEST(thin_slabs_make_way_for_another_size)
{
    const size_t size = (size_t[]){KILO, 8 * KILO, 48 * KILO}[_i];
    const size_t period = 64 * KILO / size + 2; /* of the survivors */
    begin();
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    size_t count = make(size, 64 * MEGA);
    for (size_t at = 0; at < count; at++)
        if (at % period)
            bs_free(blocks[at]);
    make(_i == 1 ? 192 * KILO : 2 * KILO, 40 * MEGA);
    ck_assert_uint_le(peak_growth(), most_for(64 * MEGA));
}
END_TEST

START_TEST(a_reserve_of_any_size_serves_small_blocks)
{
    const size_t size = _i ? 300 * MEGA : 70 * MEGA;
    bs_heap_set(BS_HEAP_KEEP_MS, BS_HEAP_UNLIMITED);
    char *reserve = uncoloured(size);
    bs_free(reserve);
    ck_assert(page_of(bs_malloc(100)) == reserve && bs_heap_held_bytes() == size);
}
END_TEST

/* With something in its way, it has to move again and again. */
START_TEST(a_buffer_that_grows_is_never_there_twice)
{
    char *text = NULL;
    begin();
    for (size_t size = 0; size < 80 * MEGA; size += MEGA) {
        filled((text = bs_realloc(text, size + MEGA)) + size, MEGA);
        for (int count = 0; _i && count < 20; count++)
            bs_malloc(129 * KILO);
    }
    ck_assert(is_filled(text, 1, 80 * MEGA));
    ck_assert_uint_le(peak_growth(), most_for(80 * MEGA));
}
END_TEST

/* Threads take turns to replace their blocks at random, from `least` bytes to four times that. */
static struct {
    size_t least, threads, unsettled;
    sem_t turn_of[4];
} churn;

enum {
    CHURN_BLOCKS = 32,
    CHURN_ROUNDS = 1000,
    BLOCKS_PER_TURN = 8
};

/* In the second half, counts the blocks for which the heap took new memory or gave some back. */
static void *replace_at_random(void *number)
{
    const size_t thread = (size_t)number;
    const size_t count = CHURN_BLOCKS / churn.threads;
    uint64_t seed = thread + 1;
    for (int round = 0; round < CHURN_ROUNDS; round++) {
        sem_wait(&churn.turn_of[thread]);
        for (int step = 0; step < BLOCKS_PER_TURN; step++) {
            char **block = &blocks[thread * count + random_below(&seed, count)];
            size_t held = bs_heap_held_bytes();
            bs_free(*block);
            REQUIRE((*block = bs_malloc(churn.least + random_below(&seed, 3 * churn.least))));
            churn.unsettled += round >= CHURN_ROUNDS / 2 && bs_heap_held_bytes() != held;
        }
        sem_post(&churn.turn_of[(thread + 1) % churn.threads]);
    }
    return NULL;
}

/* The blocks add up to 2.5 times `least` each on average. */
START_TEST(a_steady_churn_of_large_blocks_settles)
{
    pthread_t threads[COUNT_OF(churn.turn_of)];
    churn.threads = _i % 2 ? COUNT_OF(threads) : 1;
    churn.least = _i / 2 ? 256 * KILO : MEGA;
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    for (size_t at = 0; at < churn.threads; at++)
        sem_init(&churn.turn_of[at], 0, at == 0);
    for (size_t at = 0; at < churn.threads; at++)
        threads[at] = start_thread(replace_at_random, (void *)at);
    for (size_t at = 0; at < churn.threads; at++)
        join_thread(threads[at]);
    ck_assert_uint_le(churn.unsettled, churn.threads * CHURN_ROUNDS / 2 * BLOCKS_PER_TURN / 25);
    ck_assert_uint_le(bs_heap_held_bytes(), CHURN_BLOCKS * churn.least * 5);
}
END_TEST

/* The middle one of three neighbours is purged. Together they are as long as the request. */
START_TEST(free_pages_on_both_sides_of_a_purged_gap_serve_one_request)
{
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    for (size_t at = 0; at < 4; at++)
        blocks[at] = uncoloured(2 * MEGA);
    REQUIRE(blocks[3] == blocks[0] + 6 * MEGA);
    bs_free(blocks[1]);
    bs_heap_trim();
    bs_free(blocks[0]);
    bs_free(blocks[2]);
    ck_assert_ptr_eq(uncoloured(6 * MEGA), blocks[0]);
}
END_TEST

/* After a burst the next free reads the clock, and while much is kept, every sixteenth does. */
START_TEST(a_few_calls_age_the_heap_however_busy_it_was)
{
    for (int cycle = 0; cycle < 3; cycle++)
        for (size_t at = 0; at < 2 * (size_t)40; at++)
            at < 40 ? (void)(blocks[at] = bs_malloc(MEGA)) : bs_free(blocks[at - 40]);
    for (int call = 0; call < _i * 1000; call++)
        bs_free(bs_malloc(64));
    ck_assert_uint_ge(stats_now().retained_bytes, 30 * MEGA);
    bs_heap_set(BS_HEAP_KEEP_MS, 20);
    for (int call = 0; call < 16 * _i + 24; call++) {
        pass_milliseconds(25);
        bs_free(bs_malloc(64));
    }
    ck_assert_uint_le(stats_now().retained_bytes, MEGA);
}
END_TEST

START_TEST(a_quiet_thread_reads_the_clock_each_time_that_it_wakes)
{
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    for (int cycle = 0; cycle < 3; cycle++)
        burst(MEGA, 20 * MEGA);
    REQUIRE(stats_now().retained_bytes > BASE_KEPT);
    for (int step = 0; step < 8; step++) {
        uint64_t before = bsi_self->last_look;
        pass_milliseconds(35);
        bs_free(bs_malloc(64));
        ck_assert_uint_gt(bsi_self->last_look, before);
    }
}
END_TEST

/* A slice has time for 75 slabs, and at least 256 are thin. */
START_TEST(thin_slabs_are_purged_in_slices)
{
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    size_t count = make(KILO, 64 * MEGA);
    for (size_t at = 0; at < count; at++)
        if (at % 16)
            bs_free(blocks[at]);
    bs_malloc(200 * MEGA);
    size_t thin = bsi_slabs_thin_bytes();
    ck_assert_uint_ge(thin, 16 * MEGA);
    bs_heap_set(BS_HEAP_KEEP_MS, 20);
    size_t slices = 0;
    for (int turn = 0; turn < 4000 && thin > 0; turn++) {
        pass_milliseconds(bsi_age_if_due());
        slices += bsi_slabs_thin_bytes() < thin;
        thin = bsi_slabs_thin_bytes();
    }
    ck_assert(thin == 0 && slices >= 4);
}
END_TEST

static long faults(void)
{
    struct rusage use;
    getrusage(RUSAGE_SELF, &use);
    return use.ru_minflt;
}

/* Once all of it has been written, nothing is left to fault in. The last is purged unless all is
 * kept. */
START_TEST(a_loop_of_calloc_and_partial_use_takes_no_faults)
{
    const size_t size = (size_t[]){120 * KILO, MEGA, 8 * MEGA, 40 * MEGA}[_i];
    uint64_t seed = 1;
    if (size > 30 * MEGA)
        bs_heap_set(BS_HEAP_KEEP_MS, BS_HEAP_UNLIMITED);
    bs_free(filled(bs_calloc(size, 1), size));
    long before = faults();
    for (int round = 0; round < 40; round++) {
        char *block = bs_calloc(size, 1);
        REQUIRE(is_filled(block, 0, size));
        bs_free(filled(block, random_below(&seed, size)));
    }
    ck_assert_int_le(faults() - before, 20);
}
END_TEST

START_TEST(a_program_that_trims_after_every_job_keeps_the_few_pages_that_it_needs)
{
    long before = 0;
    for (int job = 0; job < 300; job++) {
        before = job == 200 ? faults() : before;
        bs_free(filled(bs_malloc(3000), 3000));
        bs_free(filled(bs_malloc(MEGA), MEGA));
        bsi_malloc_trim();
    }
    ck_assert_int_le(faults() - before, 20);
    burst(MEGA, 10 * MEGA);
    ck_assert(bsi_malloc_trim() && bs_heap_held_bytes() <= 2 * MEGA);
    pass_milliseconds(20);
    bsi_malloc_trim();
    ck_assert_uint_eq(bs_heap_held_bytes(), 0);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_loop_of_calloc_and_partial_use_takes_no_faults, 0, 4);
    tcase_add_test(tests, a_program_that_trims_after_every_job_keeps_the_few_pages_that_it_needs);
    tcase_add_test(tests, threads_that_work_in_turn_share_their_memory);
    tcase_add_test(tests, blocks_that_are_too_short_for_the_next_go_back);
    tcase_add_loop_test(tests, thin_slabs_make_way_for_another_size, 0, 3);
    tcase_add_loop_test(tests, a_reserve_of_any_size_serves_small_blocks, 0, 2);
    tcase_add_loop_test(tests, a_buffer_that_grows_is_never_there_twice, 0, 2);
    tcase_add_loop_test(tests, a_steady_churn_of_large_blocks_settles, 0, 4);
    tcase_add_test(tests, free_pages_on_both_sides_of_a_purged_gap_serve_one_request);
    tcase_add_loop_test(tests, a_few_calls_age_the_heap_however_busy_it_was, 0, 2);
    tcase_add_test(tests, a_quiet_thread_reads_the_clock_each_time_that_it_wakes);
    tcase_add_test(tests, thin_slabs_are_purged_in_slices);
}

int main(void)
{
    return run_tests("reuse and ageing", add_tests);
}
