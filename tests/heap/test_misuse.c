/* Each kind of misuse is caught at the call, for every tier and whichever thread commits it. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "heap/heap_support.h"

static const size_t sizes[] = {1, 48, 1000, 5000, 45000, 100000, 300000, 5 * MEGA, 260 * MEGA};

static bs_status last_fault;

static void note_fault(bs_status fault, const char *call, const void *address)
{
    REQUIRE(call && address && last_fault == BS_OK);
    bs_free(bs_malloc(20000)); /* no lock is held */
    last_fault = fault;
}

static bs_status take_fault(void)
{
    bs_status fault = last_fault;
    last_fault = BS_OK;
    return fault;
}

static void *free_it(void *block)
{
    bs_free(block);
    return NULL;
}

static void *allocate_and_free_it(void *block)
{
    void *own = bs_malloc(bs_usable_size(block));
    bs_free(block);
    return own;
}

static void *allocate(void *size)
{
    return bs_malloc(*(size_t *)size);
}

static void require_refused(void *pointer, bs_status fault)
{
    bs_heap_stats before, after;
    bs_heap_get_stats(&before);
    bs_free(pointer);
    ck_assert_int_eq(take_fault(), fault);
    on_a_thread(free_it, pointer);
    ck_assert_int_eq(take_fault(), fault);
    ck_assert(bs_realloc(pointer, 1) == NULL && errno == EINVAL);
    ck_assert_int_eq(take_fault(), fault);
    ck_assert_uint_eq(bs_usable_size(pointer), 0);
    ck_assert_int_eq(take_fault(), fault);
    bs_heap_get_stats(&after);
    ck_assert_uint_eq(after.live_bytes, before.live_bytes);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}

static void start(void)
{
    bs_set_fault_handler(note_fault);
    bs_malloc(20000);
}

START_TEST(a_double_free_is_caught_whoever_made_the_first)
{
    start();
    size_t size = sizes[_i];
    for (int way = 0; way < 12; way++) {
        char *block = way % 2 ? on_a_thread(allocate, &size) : bs_malloc(size);
        if (way / 2 % 3 == 0)
            bs_free(block);
        else
            bs_free(on_a_thread(way / 2 % 3 == 1 ? free_it : allocate_and_free_it, block));
        if (way >= 6)
            bs_heap_trim();
        ck_assert_int_eq(take_fault(), BS_OK);
        require_refused(block, BS_ALREADY_FREE);
    }
}
END_TEST

START_TEST(a_pointer_into_a_block_is_caught)
{
    start();
    char *block = bs_malloc(sizes[_i]);
    size_t usable = bs_usable_size(block);
    const size_t offsets[] = {1, 8, 16, 4096, 65536, usable / 2, usable - 1};
    for (size_t at = 0; at < COUNT_OF(offsets); at++)
        if (offsets[at] < usable)
            require_refused(block + offsets[at], BS_INTERIOR);
    bs_free(block);
    ck_assert_int_eq(take_fault(), BS_OK);
}
END_TEST

/* The first block of a size starts a slab of 64 KiB, and 48 leaves 16 bytes of that over. */
START_TEST(a_slot_never_handed_out_and_a_slabs_tail_are_caught)
{
    start();
    char *first = bs_malloc(48);
    require_refused(first + 48, BS_ALREADY_FREE);
    require_refused(first + 65536 / 48 * 48, BS_INTERIOR);
}
END_TEST

static void *contested[20000];
static atomic_size_t double_frees, arrivals;

static void count_fault(bs_status fault, const char *call, const void *address)
{
    REQUIRE(fault == BS_ALREADY_FREE && call && address);
    double_frees++;
}

static void *free_contested(void *unused)
{
    for (arrivals++; arrivals < 2;)
        sched_yield();
    for (size_t at = 0; at < COUNT_OF(contested); at++)
        bs_free(contested[at]);
    return unused;
}

START_TEST(of_two_remote_frees_that_race_one_is_caught)
{
    bs_set_fault_handler(count_fault);
    for (size_t at = 0; at < COUNT_OF(contested); at++) {
        contested[at] = bs_malloc(32);
        bs_malloc(32); /* keeps the slab */
    }
    pthread_t rival = start_thread(free_contested, NULL);
    on_a_thread(free_contested, NULL);
    join_thread(rival);
    ck_assert_uint_eq(double_frees, COUNT_OF(contested));
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

static _Atomic(void *) prize;
static _Atomic size_t rounds_started, rounds_ended;

static void await_round(const _Atomic size_t *counter, size_t round)
{
    for (int spin = 0; *counter != round; spin++)
        if (spin > 2000)
            sched_yield();
}

/* With a size, reallocates each prize and frees the result. Else frees it. */
static void *contest_prizes(void *size)
{
    for (size_t round = 1;; rounds_ended = round++) {
        await_round(&rounds_started, round);
        if (!prize)
            return NULL;
        bs_free(size ? bs_realloc(prize, (size_t)size) : prize);
    }
}

/* Frees a block at about the same moment as the rival, and returns the faults reported. */
static size_t contest(void *block)
{
    size_t before = double_frees;
    prize = block;
    for (volatile size_t delay = ++rounds_started % 200; delay > 0; delay--)
        continue;
    bs_free(block);
    if (block)
        await_round(&rounds_ended, rounds_started);
    return double_frees - before;
}

static void *allocate_prizes(void *size)
{
    for (size_t at = 0; at < 1000; at++) {
        contested[at] = bs_malloc((size_t)size);
        bs_malloc((size_t)size); /* keeps the slab */
    }
    return NULL;
}

/* The freeing thread allocates from the very slabs that the dead one left. */
START_TEST(of_two_frees_of_a_dead_threads_block_one_is_caught)
{
    bs_set_fault_handler(count_fault);
    pthread_t rival = start_thread(contest_prizes, NULL);
    void *own = bs_malloc(1);
    on_a_thread(allocate_prizes, (void *)sizes[_i]);
    for (size_t at = 0; at < 1000; at++) {
        bs_free(own);
        own = bs_malloc(sizes[_i]);
        REQUIRE(contest(contested[at]) == 1);
    }
    contest(NULL);
    join_thread(rival);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

/* Shrinking, growing, moving to a slab, and a mapping of its own. */
static const size_t resizes[][2] = {
    {MEGA, 3 * MEGA / 16}, {MEGA, 2 * MEGA}, {MEGA, 100}, {270 * MEGA, 266 * MEGA}};

START_TEST(of_a_free_and_a_realloc_of_a_large_block_one_is_caught)
{
    bs_set_fault_handler(count_fault);
    pthread_t rival = start_thread(contest_prizes, (void *)resizes[_i][1]);
    for (int round = 0; round < 1000; round++)
        REQUIRE(contest(bs_malloc(resizes[_i][0])) == 1);
    contest(NULL);
    join_thread(rival);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
    ck_assert_uint_eq(stats_now().live_blocks, 0);
}
END_TEST

START_TEST(a_foreign_pointer_is_caught)
{
    start();
    static char global[16];
    char local[16];
    void *foreign[] = {global, local, before_guard_page(0), (void *)16, (void *)-16L};
    for (size_t at = 0; at < COUNT_OF(foreign); at++)
        require_refused(foreign[at], BS_FOREIGN);
}
END_TEST

START_TEST(the_wrong_cache_is_caught)
{
    start();
    bs_cache *first = bs_cache_create("first", 48, 0, NULL, NULL, NULL);
    bs_cache *second = bs_cache_create("second", 48, 0, NULL, NULL, NULL);
    void *object = bs_cache_alloc(first);
    void *strangers[] = {bs_cache_alloc(second), bs_malloc(48), bs_malloc(MEGA)};
    require_refused(object, BS_WRONG_CACHE);
    for (size_t at = 0; at < COUNT_OF(strangers); at++) {
        bs_cache_free(first, strangers[at]);
        ck_assert_int_eq(take_fault(), BS_WRONG_CACHE);
    }
    ck_assert(bs_cache_destroy(first) == BS_IN_USE && take_fault() == BS_IN_USE);
    bs_cache_free(first, object);
    bs_cache_free(first, object);
    ck_assert_int_eq(take_fault(), BS_ALREADY_FREE);
    ck_assert_int_eq(bs_cache_destroy(first), BS_OK);
}
END_TEST

/* The writes go through the kernel, so that a sanitizer does not stop them. */
START_TEST(writing_to_freed_blocks_damages_nothing)
{
    static char *blocks[3000];
    int noise = open("/dev/urandom", O_RDONLY);
    for (int round = 0; round < 3; round++) {
        for (size_t at = 0; at < COUNT_OF(blocks); at++)
            memset(blocks[at] = bs_malloc(64), (int)at, 64);
        for (size_t at = 0; at < COUNT_OF(blocks); at++) {
            REQUIRE(is_filled(blocks[at], (int)at, 64));
            bs_free(blocks[at]);
            REQUIRE(syscall(SYS_read, noise, blocks[at], 64) == 64);
        }
        ck_assert_int_eq(bs_heap_check(), BS_OK);
    }
}
END_TEST

static const char *const messages[] = {
    "buddyslab: free(%p): double free\n",
    "buddyslab: free(%p): pointer into the middle of a block\n",
    "buddyslab: free(%p): foreign pointer\n",
    "buddyslab: realloc(%p): double free\n",
    "buddyslab: malloc_usable_size(%p): foreign pointer\n",
    "buddyslab: bs_cache_free(%p): wrong cache\n",
    "buddyslab: bs_cache_destroy(%p): still in use\n",
};

START_TEST(the_reporter_prints_the_fault_and_aborts)
{
    bs_cache *cache = bs_cache_create("cache", 8, 0, NULL, NULL, NULL);
    char *live = bs_malloc(32);
    char *freed = bs_malloc(32);
    bs_cache_alloc(cache);
    bs_free(freed);
    void *address = (void *[]){freed, live + 16, &live, freed, &live, live, cache}[_i];
    capture_begin();
    pid_t child = fork();
    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        if (_i < 3)
            bs_free(address);
        else if (_i == 3)
            bs_realloc(address, 64);
        else if (_i == 4)
            bs_usable_size(address);
        else if (_i == 5)
            bs_cache_free(cache, address);
        else
            bs_cache_destroy(cache);
        _exit(0);
    }
    int status = status_of(child);
    const char *printed = capture_end();
    char expected[100];
    snprintf(expected, sizeof expected, messages[_i], address);
    ck_assert_msg(strncmp(printed, expected, strlen(expected)) == 0, "%s", printed);
    ck_assert(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, a_double_free_is_caught_whoever_made_the_first, sizes);
    ADD_TABLE_TEST(tests, a_pointer_into_a_block_is_caught, sizes);
    tcase_add_test(tests, a_slot_never_handed_out_and_a_slabs_tail_are_caught);
    tcase_add_test(tests, of_two_remote_frees_that_race_one_is_caught);
    tcase_add_loop_test(tests, of_two_frees_of_a_dead_threads_block_one_is_caught, 0, 5);
    ADD_TABLE_TEST(tests, of_a_free_and_a_realloc_of_a_large_block_one_is_caught, resizes);
    tcase_add_test(tests, a_foreign_pointer_is_caught);
    tcase_add_test(tests, the_wrong_cache_is_caught);
    tcase_add_test(tests, writing_to_freed_blocks_damages_nothing);
    ADD_TABLE_TEST(tests, the_reporter_prints_the_fault_and_aborts, messages);
}

int main(void)
{
    return run_tests("misuse", add_tests);
}
