/*
 * Cases that need a process in which nothing has allocated yet, so they cannot run under Check.
 * preload.sh runs `fresh_process CASE [ARGUMENT]` for each, and looks at the exit status.
 */
#include <errno.h>
#include <malloc.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>

#include "heap/heap_support.h"

void fail_at(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: not true: %s\n", file, line, condition);
    _exit(EXIT_FAILURE);
}

static void allocate_each_tier(void)
{
    for (size_t size = 1; size <= 128 * MEGA; size *= 8) {
        char *block = malloc(size);
        REQUIRE(block);
        block[size - 1] = 1;
        free(block);
    }
}

/* A shim, as tracing tools have: libc calls wrapped by code that allocates. */
#pragma GCC visibility push(default)
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
void *mmap(void *hint, size_t size, int protection, int flags, int fd, off_t offset)
{
    free(malloc(1 + size % 1000));
    return (void *)syscall(SYS_mmap, hint, size, protection, flags, fd, offset);
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    free(malloc(200000));
    return (int)syscall(SYS_clock_gettime, clock, time);
}

char *getenv(const char *name)
{
    free(strdup(name));
    return NULL;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
#pragma GCC visibility pop

static void *call_entry_point(void *name)
{
    void *block = NULL;
    if (!strcmp(name, "malloc"))
        REQUIRE(block = malloc(1));
    else if (!strcmp(name, "calloc"))
        REQUIRE(block = calloc(1, MEGA));
    else if (!strcmp(name, "realloc"))
        REQUIRE(block = realloc(NULL, 1));
    else if (!strcmp(name, "posix_memalign"))
        REQUIRE(posix_memalign(&block, 4096, 1) == 0);
    else if (!strcmp(name, "valloc"))
        REQUIRE(block = valloc(100 * MEGA));
    else if (!strcmp(name, "malloc_trim"))
        malloc_trim(0);
    else if (!strcmp(name, "malloc_usable_size"))
        REQUIRE(malloc_usable_size(NULL) == 0);
    else if (!strcmp(name, "statistics"))
        REQUIRE(preloaded_live_bytes() < MEGA);
    free(block);
    return NULL;
}

static pthread_key_t keys[40];

static void *set_the_last_key(void *unused)
{
    REQUIRE(pthread_setspecific(keys[COUNT_OF(keys) - 1], keys) == 0);
    allocate_each_tier();
    return unused;
}

/* Runs before every constructor but one that is linked to start first. */
static void before_constructors(int argc, char **argv, char **environment)
{
    (void)environment;
    if (argc > 2 && !strcmp(argv[1], "first"))
        call_entry_point(argv[2]);
    if (!strcmp(argv[1], "fork"))
        pthread_atfork(allocate_each_tier, allocate_each_tier, allocate_each_tier);
    for (size_t at = 0; !strcmp(argv[1], "keys") && at < COUNT_OF(keys); at++)
        pthread_key_create(&keys[at], NULL);
}

__attribute__((used,
               section(".preinit_array"))) static void (*early)(int, char **,
                                                                char **) = before_constructors;

static void *(*loaded_malloc)(size_t);
static void (*loaded_free)(void *);
static int (*loaded_check)(void);

static void use_loaded_heap(void)
{
    loaded_free(loaded_malloc(24));
    loaded_free(loaded_malloc(MEGA));
    REQUIRE(loaded_check() == 0);
}

static void *outlive_the_library(void *library)
{
    use_loaded_heap();
    REQUIRE(dlclose(library) == 0);
    return NULL;
}

static void fork_once(void)
{
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    REQUIRE(status_of(child) == 0);
}

/* A handler registered before the library's runs while the heap holds all its locks. */
static void load_and_unload(const char *path)
{
    pthread_atfork(use_loaded_heap, use_loaded_heap, use_loaded_heap);
    void *library = dlopen(path, RTLD_NOW);
    REQUIRE(library);
    loaded_malloc = dlsym(library, "bs_malloc");
    loaded_free = dlsym(library, "bs_free");
    loaded_check = dlsym(library, "bs_heap_check");
    fork_once();
    on_a_thread(outlive_the_library, library);
}

static void use_up_the_limit(size_t block_size)
{
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    on_a_thread(call_entry_point, "malloc");
    static void *blocks[100000];
    size_t count = 0;
    while (count < COUNT_OF(blocks) && (blocks[count] = malloc(block_size)))
        count++;
    REQUIRE(errno == ENOMEM && count * block_size > limit.rlim_cur / 4 * 3);
    while (count)
        free(blocks[--count]);
    void *mapping = mmap(NULL, limit.rlim_cur / 2, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(mapping != MAP_FAILED && munmap(mapping, limit.rlim_cur / 2) == 0);
    REQUIRE((blocks[0] = malloc(limit.rlim_cur / 8)));
    on_a_thread(call_entry_point, "malloc");
}

static void print_settings(void)
{
    uint64_t (*get)(bs_heap_setting) = dlsym(RTLD_DEFAULT, "bs_heap_get");
    for (int setting = BS_HEAP_HUGE_PAGES; setting <= BS_HEAP_LIMIT; setting++)
        printf("%s%lld", setting ? " " : "", (long long)get((bs_heap_setting)setting));
}

/* As a daemon does, and then says which descriptors are open. */
static void replace_stderr(const char *path)
{
    free(malloc(1));
    REQUIRE(dup2(open(path, O_WRONLY | O_CLOEXEC), STDERR_FILENO) == STDERR_FILENO);
    int count = 0;
    for (int fd = 0; fd < 1024; fd++)
        count += fcntl(fd, F_GETFD) >= 0;
    printf("%d", count);
}

/* As a run time does that reserves gibibytes for each of its instances. */
static void crowd_the_address_space(void)
{
    free(malloc(1));
    for (int count = 0; count < 2000; count++)
        if (mmap(NULL, 60000 * MEGA, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1,
                 0) == MAP_FAILED)
            break;
    for (int count = 0; count < 10000; count++)
        REQUIRE(malloc(MEGA));
}

static volatile sig_atomic_t forks;

static void fork_in_handler(int signal_number)
{
    (void)signal_number;
    fork_once();
    forks++;
}

/* Each of the loop's calls holds a lock, the heap's or libc's, for much of its time. */
static void fork_amid_calls(void)
{
    timer_t timer;
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = fork_in_handler}, NULL);
    timer_create(CLOCK_MONOTONIC,
                 &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1}, &timer);
    while (forks < 300) {
        int before = forks;
        timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 500000}, NULL);
        while (forks == before && before % 3 == 0)
            free(malloc(MEGA));
        while (forks == before)
            fflush(NULL);
    }
}

static void dump_core(void)
{
    char *block = memset(malloc(20 * MEGA), 1, 20 * MEGA);
    snprintf(block + 10 * MEGA, 100, "marker %d", 6 * 7);
    abort();
}

int main(int argc, char **argv)
{
    const char *argument = argc > 2 ? argv[2] : "";
    alarm(120);
    REQUIRE(malloc_is_ours() == (strcmp(argv[1], "dlopen") != 0));
    if (!strcmp(argv[1], "first")) {
        on_a_thread(call_entry_point, argv[2]);
    } else if (!strcmp(argv[1], "keys")) {
        on_a_thread(set_the_last_key, set_the_last_key(NULL));
        size_t in_use = preloaded_live_bytes();
        on_a_thread(set_the_last_key, NULL);
        REQUIRE(preloaded_live_bytes() == in_use);
        for (int handler = 0; handler < 100; handler++)
            REQUIRE(atexit(allocate_each_tier) == 0);
    } else if (!strcmp(argv[1], "fork")) {
        pthread_atfork(allocate_each_tier, allocate_each_tier, allocate_each_tier);
        fork_once();
    } else if (!strcmp(argv[1], "dlopen")) {
        load_and_unload(argument);
    } else if (!strcmp(argv[1], "limit")) {
        use_up_the_limit(strtoul(argument, NULL, 10));
    } else if (!strcmp(argv[1], "signal")) {
        fork_amid_calls();
    } else if (!strcmp(argv[1], "settings")) {
        print_settings();
    } else if (!strcmp(argv[1], "daemon")) {
        replace_stderr(argument);
    } else if (!strcmp(argv[1], "crowded")) {
        crowd_the_address_space();
    } else if (!strcmp(argv[1], "addresses")) {
        printf("%lu %lu\n", (uintptr_t)malloc(1) >> 21,
               (uintptr_t)mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) >> 21);
    } else {
        dump_core();
    }
    return EXIT_SUCCESS;
}
