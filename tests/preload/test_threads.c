/* The preloaded malloc through fork, the ends of threads, and a crowded processor. */
#include <limits.h>
#include <malloc.h>
#include <sched.h>
#include <stdatomic.h>

#include "heap/heap_support.h"

static _Atomic(void *) shared[512];
static atomic_long steps_left;

static void *churn(void *number)
{
    uint64_t seed = (uintptr_t)number;
    while (steps_left-- > 0) {
        void *block = malloc(random_size(&seed, 19));
        free(atomic_exchange(&shared[random_below(&seed, COUNT_OF(shared))], block));
        if (random_below(&seed, 2000) == 0)
            malloc_trim(0);
    }
    return NULL;
}

static void be_a_child(void)
{
    alarm(60);
    for (size_t at = 0; at < COUNT_OF(shared); at++)
        free(atomic_exchange(&shared[at], NULL));
    steps_left = 300;
    churn(NULL);
    steps_left = 300;
    on_a_thread(churn, NULL);
    _exit(0);
}

START_TEST(children_go_on_after_a_fork_amid_churn)
{
    steps_left = LONG_MAX;
    pthread_t threads[3];
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        threads[at] = start_thread(churn, (void *)at);
    for (int turn = 0; turn < 300; turn++) {
        pid_t child = fork();
        if (child == 0)
            be_a_child();
        REQUIRE(status_of(child) == 0);
    }
    steps_left = 0;
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        join_thread(threads[at]);
}
END_TEST

static void *read_lines(void *stream)
{
    while (steps_left > 0) {
        char *line = NULL;
        size_t size = 0;
        rewind(stream);
        REQUIRE(getline(&line, &size, stream) > 0);
        free(line);
    }
    return NULL;
}

static void *flush_all_streams(void *unused)
{
    while (steps_left > 0)
        fflush(NULL);
    return unused;
}

START_TEST(fork_does_not_deadlock_with_stdio)
{
    static char line[300000];
    memset(line, 'x', sizeof line);
    steps_left = 1;
    pthread_t reader = start_thread(read_lines, fmemopen(line, sizeof line, "r"));
    pthread_t flusher = start_thread(flush_all_streams, NULL);
    for (int turn = 0; turn < 200; turn++) {
        pid_t child = fork();
        if (child == 0)
            _exit(fflush(NULL));
        REQUIRE(status_of(child) == 0);
    }
    steps_left = 0;
    join_thread(reader);
    join_thread(flusher);
}
END_TEST

static pthread_key_t key;

/* Comes back for every round of destructors, and allocates in the last, after ours has had its
 * turn. */
static void late_destructor(void *round)
{
    if ((uintptr_t)round < PTHREAD_DESTRUCTOR_ITERATIONS)
        pthread_setspecific(key, (char *)round + 1);
    else
        free(memset(malloc(3000), 1, 3000));
}

static void *live_briefly(void *block)
{
    uintptr_t kind = *(uintptr_t *)block;
    free(block);
    if (kind & 1)
        free(memset(malloc(500), 1, 500));
    if (kind & 2)
        pthread_setspecific(key, (void *)1);
    return NULL;
}

START_TEST(short_threads_leave_nothing_behind)
{
    pthread_key_create(&key, late_destructor);
    size_t start = 0;
    for (uintptr_t thread = 0; thread < 20000; thread++) {
        uintptr_t *kind = malloc(200);
        *kind = thread % 4;
        on_a_thread(live_briefly, kind);
        start = thread == 500 ? resident() : start;
    }
    ck_assert_uint_lt(resident(), start + MEGA);
}
END_TEST

START_TEST(sixteen_threads_on_one_processor_finish)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    ck_assert_int_eq(sched_setaffinity(0, sizeof one, &one), 0);
    steps_left = 1000000;
    pthread_t threads[16];
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        threads[at] = start_thread(churn, (void *)at);
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        join_thread(threads[at]);
    int (*check)(void) = dlsym(RTLD_DEFAULT, "bs_heap_check");
    ck_assert_int_eq(check(), 0);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, children_go_on_after_a_fork_amid_churn);
#ifdef __GLIBC__ /* musl gives no way to lock its streams before the heap */
    tcase_add_test(tests, fork_does_not_deadlock_with_stdio);
#endif
    tcase_add_test(tests, short_threads_leave_nothing_behind);
    tcase_add_test(tests, sixteen_threads_on_one_processor_finish);
}

int main(int argc, char **argv)
{
    (void)argc;
    preload_our_malloc(argv);
    return run_tests("malloc and threads", add_tests);
}
