/*
 * `bugs BUG SIZE [SOURCE [threads]]` commits one bug on a block of SIZE bytes from SOURCE: malloc,
 * calloc, aligned, cache, or constructed. With `threads`, each step has a thread of its own.
 * Built with -DLINKED, it uses the bs_ calls, and else the malloc that is preloaded.
 */
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <buddyslab/cache.h>

#ifdef LINKED
#define malloc bs_malloc
#define calloc bs_calloc
#define realloc bs_realloc
#define aligned_alloc bs_aligned_alloc
#define free bs_free
#define malloc_usable_size bs_usable_size
#else
#pragma weak bs_cache_create
#pragma weak bs_cache_alloc
#pragma weak bs_cache_free
#pragma weak bs_cache_destroy
#pragma weak bs_set_fault_handler
#pragma weak bs_heap_report_leaks
#endif

/* A step keeps its own frame: it is not inlined, and its last call is no jump. */
#define STEP __attribute__((noinline)) void *
#define DONE                                                                                       \
    __asm__ volatile("" ::: "memory");                                                             \
    return NULL

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): the bugs are the point */

static size_t size;
static const char *source = "malloc";
static bool has_threads;
static bs_cache *cache;
static char *volatile block;

static bool construct(void *object, void *context)
{
    (void)context;
    return memset(object, 1, size);
}

static inline __attribute__((always_inline)) void *take(void)
{
    if (cache)
        return bs_cache_alloc(cache);
    return *source == 'c'   ? calloc(1, size)
           : *source == 'a' ? aligned_alloc(4096, size)
                            : malloc(size);
}

STEP make_block(void *unused);
STEP make_block(void *unused)
{
    (void)unused;
    block = take();
    DONE;
}

STEP drop_block(void *pointer);
STEP drop_block(void *pointer)
{
    if (cache)
        bs_cache_free(cache, pointer);
    else
        free(pointer);
    DONE;
}

STEP grow_block(void *pointer);
STEP grow_block(void *pointer)
{
    static void *volatile grown;
    grown = realloc(pointer, size + 1);
    (void)grown;
    DONE;
}

/* Three blocks that point to one another, and a list that hangs from them. */
STEP make_ring(void *unused);
STEP make_ring(void *unused)
{
    (void)unused;
    void **volatile first = NULL;
    void **volatile last = NULL;
    for (volatile int count = 0; count < 3; count++) {
        void **node = take();
        *node = last;
        last = node;
        first = first ? first : node;
    }
    *first = last;
    DONE;
}

static void run(void *(*step)(void *), void *argument)
{
    pthread_t thread;
    if (!has_threads)
        step(argument);
    else if (pthread_create(&thread, NULL, step, argument) != 0 || pthread_join(thread, NULL) != 0)
        exit(2);
}

static void churn(size_t bytes)
{
    for (size_t done = 0; done < bytes; done += 1000) {
        void *volatile other = malloc(1000);
        free(other);
    }
}

static void *lose_and_wait(void *ready)
{
    make_block(NULL);
    block = NULL;
    pthread_barrier_wait(ready);
    for (;;)
        pause();
    return NULL;
}

static void on_fault(bs_status fault, const char *call, const void *address)
{
    printf("%d %s %d\n", fault, call, address == block);
}

static void commit_leak(const char *bug)
{
    static pthread_barrier_t ready;
    pthread_t thread;
    block = NULL;
    if (strcmp(bug, "leak-ring") == 0)
        run(make_ring, NULL);
    if (strcmp(bug, "leak-sleeper") == 0) {
        pthread_barrier_init(&ready, NULL, 2);
        pthread_create(&thread, NULL, lose_and_wait, &ready);
        pthread_barrier_wait(&ready);
        usleep(100000);
    }
    if (strcmp(bug, "leak-asked") == 0)
        printf("%ld\n", bs_heap_report_leaks());
    if (strcmp(bug, "leak-failing") == 0)
        exit(5);
}

#define IS(name) (strcmp(bug, name) == 0)

static void commit_after_free(const char *bug)
{
    run(IS("stale") ? grow_block : drop_block, block);
    churn(100000);
    if (IS("twice"))
        run(drop_block, block);
    else if (IS("realloc-freed"))
        run(grow_block, block);
    else
        block[size / 2] = 7;
    if (IS("late-evicted"))
        churn(8 << 20);
    if (IS("late-destroyed"))
        bs_cache_destroy(cache);
}

/* A write from one block reaches into the guard of the next, and that one is freed first. */
static void commit_far(const char *bug)
{
    char *one = block;
    make_block(NULL);
    bool is_in_order = (uintptr_t)one < (uintptr_t)block;
    char *lower = is_in_order ? one : block;
    char *upper = is_in_order ? block : one;
    char *from = IS("far-over") ? lower + size : lower + size + 8;
    memset(from, 0, (uintptr_t)upper - (uintptr_t)from - (IS("far-over") ? 8 : 0));
    block = IS("far-over") ? upper : lower;
}

static void commit(const char *bug)
{
    if (IS("none") || IS("handled"))
        memset(block, 1, cache ? size : malloc_usable_size(block));
    if (IS("handled"))
        bs_set_fault_handler(on_fault);
    if (strncmp(bug, "over", 4) == 0 || IS("handled"))
        block[size] = 0;
    if (IS("under"))
        block[-1] = 0;
    if (strncmp(bug, "far", 3) == 0)
        commit_far(bug);
    if (IS("over-realloc"))
        run(grow_block, block);
    else if (IS("inside"))
        run(drop_block, block + 8);
    else if (IS("foreign"))
        run(drop_block, &size);
    else if (IS("wrong-cache"))
        free(block);
    else if (strncmp(bug, "leak", 4) == 0)
        commit_leak(bug);
    else if (strncmp(bug, "late", 4) == 0 || IS("twice") || IS("stale") || IS("realloc-freed"))
        commit_after_free(bug);
    else if (!IS("over-kept"))
        run(drop_block, block);
}

int main(int argc, char **argv)
{
    if (argc < 3)
        return 2;
    size = strtoul(argv[2], NULL, 10);
    source = argc > 3 ? argv[3] : source;
    has_threads = argc > 4;
    if (strcmp(source, "cache") == 0 || strcmp(source, "constructed") == 0)
        cache = bs_cache_create("test", size, 0, source[1] == 'o' ? construct : NULL, NULL, NULL);
    if (strcmp(argv[1], "environment") == 0)
        execl("/usr/bin/env", "env", (char *)NULL);
    run(make_block, NULL);
    commit(argv[1]);
    return 0;
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */
