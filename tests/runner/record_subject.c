/* A program to record: `record_subject known|threads`. Only its child asks for 7777 bytes. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static _Atomic(void *) shared[64];

static void *trade(void *unused)
{
    for (size_t turn = 0; turn < 50000; turn++) {
        void *block = atomic_exchange(&shared[turn % 64], malloc(3001));
        if (block)
            free(realloc(block, 5001)); /* NOLINT(clang-analyzer-unix.Malloc) */
    }
    return unused;
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "threads") == 0) {
        pthread_t threads[4];
        for (int at = 0; at < 4; at++)
            pthread_create(&threads[at], NULL, trade, NULL);
        for (int at = 0; at < 4; at++)
            pthread_join(threads[at], NULL);
        return 0;
    }
    shared[0] = malloc(10);
    shared[1] = calloc(4, 5);
    if (fork() == 0) {
        free(shared[0]);
        _exit(malloc(7777) == NULL);
    }
    wait(NULL);
    shared[0] = realloc(shared[0], 3000);
    free(shared[1]);
    shared[1] = aligned_alloc(64, 128);
    _exit(3);
}
