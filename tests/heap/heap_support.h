/* What the tests of the heap and of malloc share. */
#ifndef TESTS_HEAP_SUPPORT_H
#define TESTS_HEAP_SUPPORT_H

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support.h"

#define MEGA ((size_t)1 << 20)

static inline pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, MEGA);
    REQUIRE(pthread_create(&thread, &attributes, body, argument) == 0);
    pthread_attr_destroy(&attributes);
    return thread;
}

static inline void *join_thread(pthread_t thread)
{
    void *result;
    REQUIRE(pthread_join(thread, &result) == 0);
    return result;
}

static inline void *on_a_thread(void *(*body)(void *), void *argument)
{
    return join_thread(start_thread(body, argument));
}

static inline int status_of(pid_t child)
{
    int status;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    return status;
}

/* A figure of /proc/self/smaps_rollup or status, in bytes. Does not allocate. */
static inline size_t proc_bytes(const char *file, const char *field)
{
    char text[4096] = "";
    int fd = open(file, O_RDONLY);
    REQUIRE(read(fd, text, sizeof text - 1) > 0 && strstr(text, field));
    close(fd);
    return strtoul(strstr(text, field) + strlen(field), NULL, 10) * 1024;
}

static inline size_t resident(void)
{
    return proc_bytes("/proc/self/smaps_rollup", "Rss:");
}

static inline bool malloc_is_ours(void)
{
    Dl_info where;
    return dladdr(dlsym(RTLD_DEFAULT, "malloc"), &where) &&
           strstr(where.dli_fname, "libbuddyslab-malloc");
}

/* Starts the program again with our malloc preloaded, and proves that it then is. */
static inline void preload_our_malloc(char **argv)
{
    if (malloc_is_ours())
        return;
    if (!getenv("ALREADY_PRELOADED")) {
        setenv("ALREADY_PRELOADED", "1", 1);
        setenv("LD_PRELOAD", ".libs/libbuddyslab-malloc.so", 1);
        execv("/proc/self/exe", argv);
    }
    fputs("our malloc is not the one running\n", stderr);
    exit(EXIT_FAILURE);
}

#endif
