/*
 * Functions that allocate known amounts, for the profile to estimate. With the argument `fork`, a
 * child allocates too. With `call`, a profile is asked for halfway. It prints its process id.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <buddyslab/cache.h>

#pragma weak bs_cache_create
#pragma weak bs_cache_alloc
#pragma weak bs_cache_free
#pragma weak bs_heap_write_profile

#define MIB ((size_t)1 << 20)
#define OWNER(name)                                                                                \
    void name(void);                                                                               \
    __attribute__((noinline)) void name(void)

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): blocks are kept by being left */

static void *volatile last;

OWNER(keep_16_small)
{
    for (size_t count = 0; count < 16 * MIB / 64; count++)
        last = malloc(64);
}

OWNER(keep_24_medium)
{
    for (size_t count = 0; count < 24 * MIB / 24576; count++)
        last = calloc(3, 8192);
}

OWNER(keep_40_large)
{
    last = aligned_alloc(4096, 40 * MIB);
}

OWNER(keep_20_grown)
{
    for (size_t count = 0; count < 20 * MIB / 2048; count++)
        last = realloc(realloc(NULL, 16), 2048);
}

OWNER(keep_8_of_16_objects)
{
    bs_cache *cache = bs_cache_create("owned", 256, 0, NULL, NULL, NULL);
    for (size_t count = 0; count < 16 * MIB / 256; count++) {
        last = bs_cache_alloc(cache);
        if (count >= 8 * MIB / 256)
            bs_cache_free(cache, last);
    }
}

/* The heap hands the same slot out again and again. */
OWNER(keep_none_of_32)
{
    for (size_t count = 0; count < 32 * MIB / 512; count++)
        free(last = malloc(512));
}

OWNER(keep_12_in_child)
{
    last = malloc(12 * MIB);
}

static void *on_a_thread(void *unused)
{
    keep_24_medium();
    return unused;
}

int main(int argc, char **argv)
{
    const char *extra = argc > 1 ? argv[1] : "";
    pthread_t thread;
    keep_16_small();
    if (pthread_create(&thread, NULL, on_a_thread, NULL) != 0 || pthread_join(thread, NULL) != 0)
        return 1;
    if (strcmp(extra, "call") == 0)
        _exit((int)bs_heap_write_profile());
    keep_40_large();
    keep_20_grown();
    keep_8_of_16_objects();
    keep_none_of_32();
    if (chdir("/") != 0)
        return 1;
    if (strcmp(extra, "fork") == 0 && fork() == 0)
        keep_12_in_child();
    wait(NULL);
    printf("%d\n", (int)getpid());
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */
