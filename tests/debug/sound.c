/*
 * `sound CASE` has no bug, but keeps its pointers in odd places, or calls malloc at a moment when
 * unwinding a stack has deadlocked other allocators.
 */
#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <malloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <ucontext.h>

#include <buddyslab/cache.h>

#include "cases.h"

#pragma weak bs_cache_create
#pragma weak bs_cache_alloc
#pragma weak bs_cache_free
#pragma weak bs_heap_report_leaks

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): the analyser cannot follow these pointers */

static void *volatile kept[8];
static _Thread_local void *volatile kept_by_thread;
static atomic_int ready;

static void handle(int number, void (*handler)(int))
{
    REQUIRE(sigaction(number, &(struct sigaction){.sa_handler = handler}, NULL) == 0);
}

static void await(int count)
{
    while (ready < count)
        usleep(1000);
}

static void *map(size_t bytes, int flags, int fd)
{
    void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, fd, 0);
    REQUIRE(start != MAP_FAILED);
    return start;
}

static void odd_pointers(void)
{
    static struct __attribute__((packed)) {
        char tag;
        void *volatile pointer;
    } packed;
    REQUIRE(packed.pointer = malloc(10));
    kept[0] = &((char *)malloc(100))[50];
    kept[1] = &((char *)malloc(64))[64];
    kept[2] = malloc(0); /* NOLINT(clang-analyzer-optin.portability.UnixAPI) */
    kept[3] = (void *)((uintptr_t)malloc(8) | (uintptr_t)0xfffe << 48 | 1);
    void **large = kept[4] = calloc(100, 1 << 20);
    large[5000000] = malloc(1);
    kept_by_thread = malloc(1);
    REQUIRE(sigaltstack(&(stack_t){.ss_sp = malloc(1 << 16), .ss_size = 1 << 16}, NULL) == 0);
}

static void odd_mappings(void)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    void **sparse = map(1 << 30, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    sparse[100000000] = malloc(1);
    *(void **)map(page, MAP_SHARED | MAP_ANONYMOUS, -1) = malloc(1);
    void **sealed = map(page, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    *sealed = malloc(1);
    REQUIRE(mprotect(sealed, page, PROT_NONE) == 0);
    FILE *file = tmpfile();
    REQUIRE(file && ftruncate(fileno(file), 8) == 0);
    *(void **)map(4 * page, MAP_SHARED, fileno(file)) = malloc(1); /* the rest is past the end */
    void **guarded = kept[0] = valloc(100);
    *guarded = malloc(1);
    REQUIRE(mprotect(guarded, 100, PROT_NONE) == 0);
    void *stack = valloc(1 << 20);
    REQUIRE(mprotect(stack, page, PROT_NONE) == 0);
    REQUIRE(madvise(stack, 1 << 20, MADV_DONTFORK) == 0);
    free(stack);
    REQUIRE(madvise(kept[1] = valloc(100), 100, MADV_DONTFORK) == 0);
    int status;
    if (fork() == 0) {
        for (int turn = 0; turn < 10; turn++) /* empties the quarantine */
            free(kept[2] = malloc(20 << 20));
        exit(0);
    }
    REQUIRE(wait(&status) > 0 && status == 0);
}

/* Only a child, or only the file, has the pages. */
static void absent_shared_pages(void)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    FILE *file = tmpfile();
    REQUIRE(file && ftruncate(fileno(file), (off_t)page) == 0);
    void **pages[] = {map(page, MAP_SHARED | MAP_ANONYMOUS, -1),
                      map(page, MAP_SHARED, fileno(file))};
    for (size_t at = 0; at < 2; at++) {
        *pages[at] = malloc(1);
        REQUIRE(mprotect(pages[at], page, PROT_READ) == 0);
        REQUIRE(madvise(pages[at], page, MADV_DONTNEED) == 0);
    }
}

/* More of a file than a leak check will read. */
static void unreadable_root(void)
{
    FILE *file = tmpfile();
    REQUIRE(file && ftruncate(fileno(file), 8) == 0);
    *(void **)map((size_t)2 << 30, MAP_SHARED, fileno(file)) = malloc(1);
}

/* The first thread ends the process here, and any other waits for that. */
static void stay(int unused)
{
    (void)unused;
    if (ready++ == 0)
        exit(0);
    for (;;)
        pause();
}

STEP void hold_block_during(void (*work)(void))
{
    void *volatile blocks[64];
    blocks[0] = malloc(10);
    work();
    free(blocks[0]);
}

static void raise_signal(void)
{
    raise(SIGUSR1);
}

/* The frame that holds the block lies below the stack that is in use. */
static void local_signal_stack(void)
{
    char stack[1 << 16];
    REQUIRE(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL) == 0);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = stay, .sa_flags = SA_ONSTACK}, NULL);
    hold_block_during(raise_signal);
}

static void *call(void *work)
{
    (*(void (**)(void))work)();
    return NULL;
}

static void in_thread(void (*work)(void))
{
    ready = 1;
    start(call, &work);
    await(2);
    exit(0);
}

static void local_signal_stack_in_thread(void)
{
    in_thread(local_signal_stack);
}

#ifdef __GLIBC__

static ucontext_t *coroutine;

static void switch_to_coroutine(void)
{
    ucontext_t caller;
    swapcontext(&caller, coroutine);
}

static void local_coroutine(void)
{
    char stack[1 << 16];
    ucontext_t context;
    REQUIRE(getcontext(coroutine = &context) == 0);
    context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&context, (void (*)(void))stay, 1, 0);
    hold_block_during(switch_to_coroutine);
    coroutine = NULL;
}

static void local_coroutine_in_thread(void)
{
    in_thread(local_coroutine);
}

#endif

static bool construct(void *object, void *context)
{
    (void)context;
    return (*(void **)object = malloc(30));
}

static void cached_objects(void)
{
    bs_cache *cache = kept[0] = bs_cache_create("owner", 8, 8, construct, NULL, malloc(5));
    void **object = bs_cache_alloc(cache);
    void *owned = *object;
    bs_cache_free(cache, object);
    REQUIRE(*object == owned);
}

static void *sleep_with_a_local(void *blocks_signals)
{
    sigset_t all;
    sigfillset(&all);
    if (blocks_signals)
        pthread_sigmask(SIG_BLOCK, &all, NULL);
    void *volatile local = malloc(10);
    kept_by_thread = malloc(10);
    ready++;
    sleep(100);
    puts("woken");
    fflush(stdout);
    return local;
}

/* The only true copy of the pointer is in a register. */
static void *spin_with_a_register(void *unused)
{
    (void)unused;
    uintptr_t hidden = ~(uintptr_t)malloc(10);
    volatile char scrub[4096];
    for (size_t at = 0; at < sizeof scrub; at++)
        scrub[at] = 0;
    __asm__ volatile("" : "+r"(hidden));
    uintptr_t pointer = ~hidden;
    __asm__ volatile("" : "+r"(pointer) : : "memory");
    ready++;
    for (;;)
        __asm__ volatile("" : "+r"(pointer));
    return NULL;
}

static void other_threads(void)
{
    start(sleep_with_a_local, NULL);
    start(sleep_with_a_local, &ready);
    start(spin_with_a_register, NULL);
    await(3);
}

static void *outlive_main(void *unused)
{
    (void)unused;
    usleep(30000);
    kept[0] = malloc(1);
    return NULL;
}

static void main_ends_first(void)
{
    start(outlive_main, NULL);
    pthread_exit(NULL);
}

static void *churn(void *unused)
{
    (void)unused;
    void *blocks[16] = {0};
    ready++;
    for (size_t turn = 0;; turn++) {
        void **block = &blocks[turn * 7 % 16];
        if (turn % 3)
            *block = realloc(*block, turn % 300 + 1);
        else
            free(*block), *block = NULL;
    }
    return NULL;
}

static void *return_block(void *unused)
{
    (void)unused;
    return malloc(10);
}

static void *start_threads(void *unused)
{
    (void)unused;
    for (void *block;; free(block))
        pthread_join(start(return_block, NULL), &block);
    return NULL;
}

static void checks_while_busy(void)
{
    start(churn, NULL);
    start(churn, NULL);
    start(start_threads, NULL);
    await(2);
    for (int turn = 0; turn < 5; turn++)
        REQUIRE(bs_heap_report_leaks() <= 0);
    REQUIRE(setuid(getuid()) == 0); /* glibc uses the signal that stops threads for this */
}

/* A signal's frame is one for the system's unwinder. */
static void allocate_in_handler(int number)
{
    (void)number;
    void *volatile block = malloc(100);
    free(block);
}

static void *raise_signals(void *unused)
{
    (void)unused;
    for (ready++;;)
        raise(SIGUSR1);
    return NULL;
}

static void forks(void)
{
    handle(SIGUSR1, allocate_in_handler);
    start(churn, NULL);
    start(raise_signals, NULL);
    await(2);
    for (int turn = 0, status; turn < 20; turn++) {
        if (fork() == 0) {
            raise(SIGUSR1);
            kept[0] = malloc(100);
            (turn % 10 ? _exit : exit)(0);
        }
        REQUIRE(wait(&status) > 0 && status == 0);
    }
}

static void exit_in_handler(int number)
{
    (void)number;
    exit(0);
}

static void ends_inside_malloc(void)
{
    handle(SIGVTALRM, exit_in_handler);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_usec = 10000}, NULL);
    churn(NULL);
}

static void pending_dlerror(void)
{
    REQUIRE(!dlopen("/no/such/library.so", RTLD_NOW));
    kept[0] = malloc(100);
    handle(SIGUSR1, allocate_in_handler);
    raise(SIGUSR1);
    const char *text = dlerror();
    REQUIRE(text && strstr(text, "library.so"));
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static int wait_for_mutex(struct dl_phdr_info *info, size_t size, void *unused)
{
    (void)info, (void)size, (void)unused;
    ready++;
    pthread_mutex_lock(&mutex);
    return 1;
}

static void *hold_loader_lock(void *unused)
{
    dl_iterate_phdr(wait_for_mutex, NULL);
    return unused;
}

/* The first malloc comes while the loader's lock is held by a thread that waits for it. */
static void loader_is_locked(void)
{
    pthread_mutex_lock(&mutex);
    pthread_t thread = start(hold_loader_lock, NULL);
    await(1);
    kept[0] = malloc(1000);
    pthread_mutex_unlock(&mutex);
    pthread_join(thread, NULL);
}

/* The plug-ins take one another's place, with frames of different sizes at the same address. */
static void plug_ins(void)
{
    for (int turn = 0; turn < 6; turn++) {
        void *library = dlopen(arguments[turn % 2], RTLD_NOW);
        REQUIRE(library);
        void *(*make)(void);
        *(void **)&make = dlsym(library, "make_in_plug_in");
        void *block = make();
        if (turn == 5 && arguments[2])
            return; /* a leak, to see its stack */
        free(block);
        dlclose(library);
    }
}

static void contract(void)
{
    volatile size_t huge = SIZE_MAX - 20;
    char *block = malloc(13);
    memset(block, 5, 13);
    errno = 0;
    REQUIRE(!malloc(huge) && errno == ENOMEM && !realloc(block, huge) && !calloc(huge / 2, 2));
    block = realloc(block, 300000);
    REQUIRE(block[12] == 5 && (block = realloc(block, 5))[4] == 5);
    REQUIRE(malloc_usable_size(block) == 5 || !getenv("BUDDYSLAB_DEBUG"));
    errno = EDOM;
    free(block);
    REQUIRE(errno == EDOM);
    for (size_t alignment = 1; alignment <= 1 << 22; alignment *= 2) {
        void *volatile aligned = aligned_alloc(alignment, 3);
        REQUIRE(aligned && (uintptr_t)aligned % alignment == 0);
        free(memset(aligned, 1, malloc_usable_size(aligned)));
    }
    for (size_t turn = 0; turn < 3000; turn++) {
        size_t size = turn % 100 * 37 + 1;
        block = calloc(size, 1);
        REQUIRE(block[0] == 0 && block[size - 1] == 0);
        free(block);
    }
#ifdef __GLIBC__
    free(memset(pvalloc(1), 1, (size_t)sysconf(_SC_PAGESIZE)));
#endif
}

/* Under a limit of 32 MiB. */
static void quarantine_gives_way(void)
{
    for (int turn = 0; turn < 20; turn++) {
        REQUIRE(kept[0] = malloc(6 << 20));
        free(kept[0]);
    }
}

int main(int argc, char **argv)
{
    static const struct named_case cases[] = {
        CASE(odd_pointers),         CASE(odd_mappings),
        CASE(absent_shared_pages),  CASE(unreadable_root),
        CASE(local_signal_stack),   CASE(local_signal_stack_in_thread),
#ifdef __GLIBC__
        CASE(local_coroutine),      CASE(local_coroutine_in_thread),
#endif
        CASE(cached_objects),       CASE(other_threads),
        CASE(main_ends_first),      CASE(checks_while_busy),
        CASE(ends_inside_malloc),   CASE(forks),
        CASE(pending_dlerror),      CASE(plug_ins),
        CASE(loader_is_locked),     CASE(contract),
        CASE(quarantine_gives_way), {0}};
    (void)argc;
    return run_case(cases, argv);
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */
