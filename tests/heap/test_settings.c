/* The settings, as calls. preload.sh tries them as variables. */
#include <dirent.h>
#include <errno.h>
#include <signal.h>

#include "heap/heap_support.h"

START_TEST(settings_start_as_documented_and_refuse_bad_values)
{
    ck_assert_uint_eq(bs_heap_get(BS_HEAP_HUGE_PAGES), BS_HUGE_PAGES_AUTO);
    ck_assert_uint_eq(bs_heap_get(BS_HEAP_KEEP_MS), 1000);
    ck_assert_uint_eq(bs_heap_get(BS_HEAP_PURGE_THREAD), 0);
    ck_assert_uint_eq(bs_heap_get(BS_HEAP_LIMIT), BS_HEAP_UNLIMITED);
    ck_assert_int_eq(bs_heap_set(BS_HEAP_HUGE_PAGES, 3), BS_BAD_ARGUMENT);
    ck_assert_int_eq(bs_heap_set(BS_HEAP_PURGE_THREAD, 2), BS_BAD_ARGUMENT);
    ck_assert_int_eq(bs_heap_set((bs_heap_setting)99, 1), BS_BAD_ARGUMENT);
    ck_assert_uint_eq(bs_heap_get(BS_HEAP_HUGE_PAGES), BS_HUGE_PAGES_AUTO);
    ck_assert_uint_eq(bs_heap_get((bs_heap_setting)99), 0);
}
END_TEST

static const size_t sizes[] = {1000, 30000, MEGA, 66 * MEGA};
static void *blocks[150000];

static size_t fill_to_the_limit(size_t size)
{
    size_t count = 0;
    errno = 0;
    while ((blocks[count] = bs_malloc(size)))
        count++;
    REQUIRE(errno == ENOMEM);
    return count;
}

static void free_blocks(size_t count)
{
    while (count)
        bs_free(blocks[--count]);
}

/* What one size has freed, the next may have. Rounding and slabs' tails cost a fifth at most. */
START_TEST(the_limit_gives_enomem_and_can_be_reached_with_any_size)
{
    const size_t limit = 140 * MEGA;
    ck_assert_int_eq(bs_heap_set(BS_HEAP_LIMIT, limit), BS_OK);
    for (size_t at = 0; at < COUNT_OF(sizes); at++) {
        size_t count = fill_to_the_limit(sizes[at]);
        ck_assert(count * sizes[at] > limit / 5 * 4 && bs_heap_held_bytes() <= limit);
        ck_assert_ptr_null(bs_realloc(blocks[0], 80 * MEGA));
        free_blocks(count);
    }
    ck_assert_int_eq(bs_heap_check(), BS_OK);
    bs_heap_trim();
    ck_assert_uint_eq(bs_heap_held_bytes(), 0);
}
END_TEST

START_TEST(a_block_that_is_remapped_gets_no_headroom)
{
    ck_assert_uint_le(bs_usable_size(bs_realloc(bs_malloc(300 * MEGA), 301 * MEGA)),
                      301 * MEGA + 64 * KILO);
}
END_TEST

START_TEST(a_block_grows_up_to_the_limit_whatever_is_retained)
{
    bs_heap_set(BS_HEAP_LIMIT, 128 * MEGA);
    void *block = bs_malloc(100 * MEGA);
    bs_free(bs_malloc(20 * MEGA));
    ck_assert_ptr_nonnull(bs_realloc(block, 120 * MEGA));
}
END_TEST

static void burst(size_t size, size_t total)
{
    for (size_t at = 0; at < total / size; at++)
        REQUIRE((blocks[at] = bs_malloc(size)));
    free_blocks(total / size);
}

START_TEST(free_memory_is_kept_not_at_all_or_without_bound)
{
    bs_heap_set(BS_HEAP_KEEP_MS, BS_HEAP_UNLIMITED);
    burst(MEGA, 300 * MEGA);
    ck_assert_uint_eq(stats_now().retained_bytes, 300 * (MEGA + 64 * KILO)); /* with colour */
    bs_heap_set(BS_HEAP_KEEP_MS, 0);
    ck_assert_uint_eq(stats_now().retained_bytes, 0);
    burst(sizes[_i], 70 * MEGA);
    ck_assert_uint_eq(stats_now().retained_bytes, 0);
}
END_TEST

static bool holds_little(void)
{
    return bs_heap_held_bytes() <= MEGA;
}

/* Once its stack is full, this never leaves the fast paths. */
static void trickle(void)
{
    bs_free(bs_malloc(100));
}

START_TEST(a_burst_goes_back_under_a_trickle_of_one_size)
{
    trickle();
    for (int cycle = 0; cycle < 3; cycle++)
        burst(sizes[_i], 70 * MEGA);
    bs_heap_set(BS_HEAP_KEEP_MS, 50);
    ck_assert(comes_true(holds_little, trickle));
}
END_TEST

static int first_threads;

static int thread_count(void)
{
    DIR *tasks = opendir("/proc/self/task");
    int count = 0;
    for (const struct dirent *entry; (entry = readdir(tasks));)
        count += entry->d_name[0] != '.';
    closedir(tasks);
    return count;
}

static bool has_no_more_threads(void)
{
    return thread_count() == first_threads;
}

static bool an_idle_program_is_purged(void)
{
    burst(1000, 20 * MEGA);
    return comes_true(holds_little, NULL);
}

START_TEST(the_purge_thread_serves_an_idle_program_until_it_is_turned_off)
{
    ck_assert_int_eq(bs_heap_set(BS_HEAP_PURGE_THREAD, 1), BS_OK);
    first_threads = thread_count() - 1; /* ThreadSanitizer has started one of its own by now */
    ck_assert_int_eq(bs_heap_set(BS_HEAP_PURGE_THREAD, 1), BS_OK);
    ck_assert_int_eq(thread_count(), first_threads + 1);
    bs_heap_set(BS_HEAP_KEEP_MS, 50);
    ck_assert(an_idle_program_is_purged());
    ck_assert_int_eq(bs_heap_set(BS_HEAP_PURGE_THREAD, 0), BS_OK);
    ck_assert(comes_true(has_no_more_threads, NULL));
}
END_TEST

/* The child ends by pthread_exit, which ends the process only if our thread ends too. */
START_TEST(a_child_gets_a_purge_thread_that_takes_no_signal_and_ends_with_it)
{
    bs_heap_set(BS_HEAP_KEEP_MS, 20);
    bs_heap_set(BS_HEAP_PURGE_THREAD, 1);
    for (int round = 0; round < 5; round++) {
        burst(1000, 5 * MEGA);
        pid_t child = fork();
        if (child == 0) {
            sigset_t one;
            sigemptyset(&one);
            sigaddset(&one, SIGUSR1);
            pthread_sigmask(SIG_BLOCK, &one, NULL);
            kill(getpid(), SIGUSR1);
            if (!an_idle_program_is_purged())
                _exit(1);
#ifdef __GLIBC__ /* musl 1.2.3 hangs in a child that does this while it has another thread */
            pthread_exit(NULL);
#endif
            _exit(0);
        }
        ck_assert_int_eq(status_of(child), 0);
    }
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, settings_start_as_documented_and_refuse_bad_values);
    tcase_add_test(tests, the_limit_gives_enomem_and_can_be_reached_with_any_size);
    tcase_add_test(tests, a_block_that_is_remapped_gets_no_headroom);
    tcase_add_test(tests, a_block_grows_up_to_the_limit_whatever_is_retained);
    ADD_TABLE_TEST(tests, free_memory_is_kept_not_at_all_or_without_bound, sizes);
    ADD_TABLE_TEST(tests, a_burst_goes_back_under_a_trickle_of_one_size, sizes);
    tcase_add_test(tests, the_purge_thread_serves_an_idle_program_until_it_is_turned_off);
    /* Emulators and sanitizers cannot start a thread in the child of a threaded process. */
    const char *emulator = getenv("EMULATOR");
    if (!emulator || !*emulator)
        if (!dlsym(RTLD_DEFAULT, "__sanitizer_set_report_path"))
            tcase_add_test(tests,
                           a_child_gets_a_purge_thread_that_takes_no_signal_and_ends_with_it);
}

int main(void)
{
    return run_tests("settings", add_tests);
}
