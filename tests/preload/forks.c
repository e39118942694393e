/*
 * `forks CASE` forks again and again while other threads allocate under a lock that fork needs.
 * A deadlock ends in SIGALRM. With -DLIBRARY it is a library that has fork handlers of its own.
 */
#include <gnu/libc-version.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

void *allocate_under_lock(void *unused);

#ifdef LIBRARY

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void lock(void)
{
    pthread_mutex_lock(&mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

__attribute__((constructor)) static void at_start(void)
{
    pthread_atfork(lock, unlock, unlock);
}

void *allocate_under_lock(void *unused)
{
    for (;; usleep(50)) {
        lock();
        usleep(100);
        free(malloc(1 << 20));
        unlock();
    }
    return unused;
}

#else

/* There only if the malloc is ours. */
extern size_t bs_usable_size(const void *block) __attribute__((weak));

static pthread_t start(void *(*body)(void *))
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, NULL) != 0)
        abort();
    return thread;
}

static FILE *open_pipe(void)
{
    FILE *stream = popen("exit", "r"); /* NOLINT(cert-env33-c): popen is what is tested */
    return stream ? stream : (abort(), NULL);
}

/* A new thread has nothing stacked, so each allocation of popen's takes a lock of the heap. */
static void *pipe_once(void *unused)
{
    pclose(open_pipe());
    return unused;
}

static void *pipe_in_new_threads(void *unused)
{
    for (;;)
        pthread_join(start(pipe_once), NULL);
    return unused;
}

static void do_nothing(void)
{
}

static void *register_some(void *unused)
{
    for (int count = 0; count < 120; count++)
        pthread_atfork(NULL, NULL, do_nothing);
    return unused;
}

static void *fork_for_ever(void *unused)
{
    for (;;) {
        pid_t child = fork();
        if (child == 0)
            _exit(EXIT_SUCCESS);
        waitpid(child, NULL, 0);
    }
    return unused;
}

/* glibc's list outgrows its first place only once in a process, so each try has its own. */
static void register_during_forks(void)
{
    alarm(20);
    start(fork_for_ever);
    usleep(300);
    pthread_join(start(register_some), NULL);
}

int main(int argc, char **argv)
{
    static void *first;
    first = malloc(1);
    if (argc != 2 || !bs_usable_size || bs_usable_size(first) != 16)
        return EXIT_FAILURE;
    if (strcmp(argv[1], "registering") == 0 && strverscmp(gnu_get_libc_version(), "2.36") < 0)
        return puts("skipped: docs/deploying.md has this limit") < 0;
    alarm(20);
    if (strcmp(argv[1], "handlers") == 0)
        start(allocate_under_lock);
    for (int count = 0; strcmp(argv[1], "popen") == 0 && count < 24; count++)
        count < 20 ? (void)open_pipe() : (void)start(pipe_in_new_threads);
    for (int count = 0; count < 300; count++) {
        int status;
        pid_t child = fork();
        if (child == 0 && strcmp(argv[1], "registering") == 0)
            register_during_forks();
        if (child == 0)
            _exit(malloc(1 << 20) ? EXIT_SUCCESS : EXIT_FAILURE);
        if (waitpid(child, &status, 0) != child || status != 0)
            return EXIT_FAILURE;
    }
    _exit(EXIT_SUCCESS);
}

#endif
