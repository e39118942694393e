/* A program to record: `record_subject CASE`. */
#include <malloc.h>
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

static int threads(void)
{
    pthread_t traders[4];
    for (int at = 0; at < 4; at++)
        pthread_create(&traders[at], NULL, trade, NULL);
    for (int at = 0; at < 4; at++)
        pthread_join(traders[at], NULL);
    return 0;
}

/* Only its child asks for 7777 bytes. */
static int known(void)
{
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

/* Makes calls faster than they can be written, so that it has to wait for the recorder. */
static void *outrun(void *unused)
{
    pthread_cancel(pthread_self());
    for (int turn = 0; turn < 1000000; turn++)
        free(malloc(32));
    return unused;
}

static int cancelled(void)
{
    pthread_t thread;
    void *result;
    alarm(60);
    pthread_create(&thread, NULL, outrun, NULL);
    pthread_join(thread, &result);
    return result == PTHREAD_CANCELED;
}

static int rare(void)
{
#ifdef __GLIBC__
    shared[0] = pvalloc(1);
#endif
    shared[0] = reallocarray(shared[0], 9, 1000);
    return 0;
}

static int work_in_child(void)
{
    if (fork() == 0)
        _exit(trade(NULL) != NULL);
    return wait(NULL) < 0;
}

static int fail_to_exec(void)
{
    shared[0] = malloc(1);
    return execlp("no such program", "no such program", (char *)NULL) != -1;
}

static int exec_with_list(void)
{
    return execle("/usr/bin/env", "env", "-u", "Y", (char *)NULL,
                  (const char *[]){"X=1", "Y=2", NULL});
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        int (*run)(void);
    } cases[] = {{"threads", threads},      {"known", known},
                 {"cancelled", cancelled},  {"rare", rare},
                 {"daemon", work_in_child}, {"no-exec", fail_to_exec},
                 {"execle", exec_with_list}};
    for (size_t at = 0; argc > 1 && at < sizeof cases / sizeof *cases; at++)
        if (strcmp(argv[1], cases[at].name) == 0)
            return cases[at].run();
    return 2;
}
