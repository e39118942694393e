/*
 * Linked with -static: it uses libc's other names for malloc, trades blocks of every tier between
 * threads, and forks among busy streams. It needs no Check, so it runs on any architecture.
 */
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include <buddyslab/heap.h>

static void *allocate_under_stream(void *stream)
{
    for (;; usleep(30)) {
        flockfile(stream);
        usleep(100);
        free(malloc(1 << 20));
        funlockfile(stream);
    }
    return NULL;
}

#ifdef __GLIBC__
static void *flush_streams(void *unused)
{
    for (;; usleep(30))
        fflush(NULL);
    return unused;
}
#endif

static _Atomic(size_t *) traded[500];

/* A block starts with its size, and ends with the low byte of that. */
static void *trade(void *first_size)
{
    size_t size = (size_t)first_size;
    for (size_t step = 0; step < 20000; step++) {
        size = size * 31 % 1000003;
        size_t bytes = 16 + (step % 5000 ? size >> step % 16 : size + ((size_t)256 << 20));
        size_t *block = step % 2 ? calloc(bytes, 1) : realloc(malloc(bytes / 2), bytes);
        if (!block || (step % 2 && ((char *)block)[bytes - 1]))
            abort();
        ((unsigned char *)block)[bytes - 1] = (unsigned char)(*block = bytes);
        block = atomic_exchange(&traded[size % 500], block);
        if (block && ((unsigned char *)block)[*block - 1] != (unsigned char)*block)
            abort();
        free(block);
        if (step % 4000 == 0)
            bs_heap_trim();
    }
    return NULL;
}

int main(void)
{
    pthread_t thread;
    alarm(60);
#ifdef __GLIBC__
    if (mallopt(M_MMAP_THRESHOLD, 4 << 20) != 1 || malloc_info(0, fopen("/dev/null", "w")) != 0)
        return EXIT_FAILURE;
#endif
    pthread_create(&thread, NULL, trade, (void *)1);
    trade((void *)2);
    pthread_join(thread, NULL);
    pthread_create(&thread, NULL, allocate_under_stream, fopen("/dev/null", "w"));
#ifdef __GLIBC__ /* musl gives no way to lock its streams before the heap */
    pthread_create(&thread, NULL, flush_streams, NULL);
#endif
    for (int count = 0; count < 200; count++) {
        if (fork() == 0)
            _exit(EXIT_SUCCESS);
        wait(NULL);
    }
    _exit(bs_heap_held_bytes() > 0 && bs_heap_check() == BS_OK ? EXIT_SUCCESS : EXIT_FAILURE);
}
