/* The preloaded malloc under seccomp filters, as hardened services run. */
#include <errno.h>
#include <malloc.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "heap/heap_support.h"

#if __has_include(<linux/seccomp.h>)
#include <linux/filter.h>
#include <linux/seccomp.h>

/* The list of docs/deploying.md. */
static const long heap_calls[] = {
    SYS_mmap,   SYS_munmap, SYS_mremap,     SYS_madvise,  SYS_futex,        SYS_membarrier,
    SYS_getpid, SYS_gettid, SYS_tgkill,     SYS_mprotect, SYS_sysinfo,      SYS_prlimit64,
    SYS_write,  SYS_fcntl,  SYS_newfstatat, SYS_fstat,    SYS_clock_gettime};

/* What libc needs for threads, fork and the end. */
static const long own_calls[] = {SYS_clone,          SYS_clone3,          SYS_rseq,  SYS_exit,
                                 SYS_rt_sigprocmask, SYS_set_robust_list, SYS_wait4, SYS_exit_group,
                                 SYS_rt_sigaction,   SYS_clock_nanosleep};

static struct sock_filter steps[100];
static unsigned short step_count;

static void load(size_t offset)
{
    steps[step_count++] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset);
}

static void skip_unless(unsigned test, long value, unsigned char skipped)
{
    steps[step_count++] = (struct sock_filter)BPF_JUMP(BPF_JMP | test | BPF_K, value, 0, skipped);
}

static void answer(unsigned action)
{
    steps[step_count++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, action);
}

static void allow(const long *calls, size_t count)
{
    for (size_t at = 0; at < count; at++) {
        skip_unless(BPF_JEQ, calls[at], 1);
        answer(SECCOMP_RET_ALLOW);
    }
}

static void *churn(void *seed_pointer)
{
    uint64_t seed = (uintptr_t)seed_pointer;
    char *blocks[200] = {0};
    for (int step = 0; step < 3000; step++) {
        char **block = &blocks[random_below(&seed, COUNT_OF(blocks))];
        size_t size = 1 + random_size(&seed, step % 300 ? 18 : 29);
        if (step % 3) {
            free(*block);
            *block = NULL;
        }
        filled(*block = *block ? realloc(*block, size) : calloc(size, 1), size % MEGA);
        if (step % 1000 == 0)
            malloc_trim(0);
    }
    return NULL;
}

static void *allocate_once(void *size)
{
    return malloc((size_t)size);
}

static void be_busy(void)
{
    bs_status (*set)(bs_heap_setting, uint64_t) = dlsym(RTLD_DEFAULT, "bs_heap_set");
    set(BS_HEAP_KEEP_MS, 20);
    set(BS_HEAP_PURGE_THREAD, 1);
    for (size_t count = 0; count < 100000; count++)
        filled(malloc(200), 200);
    pthread_t threads[70];
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        threads[at] = start_thread(at < 3 ? churn : allocate_once, (void *)at);
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        join_thread(threads[at]);
    pid_t child = fork();
    if (child == 0)
        _exit(churn(NULL) != NULL);
    REQUIRE(status_of(child) == 0);
}

/* The status of a busy child under the filter that has been built. */
static int status_under_filter(void)
{
    pid_t child = fork();
    if (child == 0) {
        REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
        REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
                      &(struct sock_fprog){step_count, steps}) == 0);
        be_busy();
        _exit(0);
    }
    return status_of(child);
}

/* Without mmap it must die, or else the filter is doing nothing. */
START_TEST(a_busy_program_makes_only_the_listed_calls)
{
    load(offsetof(struct seccomp_data, nr));
    allow(heap_calls + _i, COUNT_OF(heap_calls) - (size_t)_i);
    allow(own_calls, COUNT_OF(own_calls));
    answer(SECCOMP_RET_KILL_PROCESS);
    prctl(PR_SET_DUMPABLE, 0);
    int status = status_under_filter();
    ck_assert_int_eq(WIFSIGNALED(status) ? WTERMSIG(status) : status, _i ? SIGSYS : 0);
}
END_TEST

START_TEST(mmap_may_refuse_noreserve)
{
    load(offsetof(struct seccomp_data, nr));
    skip_unless(BPF_JEQ, SYS_mmap, 3);
    load(offsetof(struct seccomp_data, args[3]) + 4 * (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__));
    skip_unless(BPF_JSET, MAP_NORESERVE, 1);
    answer(SECCOMP_RET_ERRNO | EINVAL);
    answer(SECCOMP_RET_ALLOW);
    ck_assert_int_eq(status_under_filter(), 0);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_busy_program_makes_only_the_listed_calls, 0, 2);
    tcase_add_test(tests, mmap_may_refuse_noreserve);
}

int main(int argc, char **argv)
{
    (void)argc;
    preload_our_malloc(argv);
    return prctl(PR_GET_SECCOMP) < 0 ? 77 : run_tests("sandbox", add_tests);
}
#else
int main(void)
{
    return 77; /* skipped: no kernel headers */
}
#endif
