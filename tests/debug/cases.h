/* What the test programs of this folder share. Each is run as `PROGRAM CASE [ARGUMENT...]`. */
#ifndef TESTS_DEBUG_CASES_H
#define TESTS_DEBUG_CASES_H

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REQUIRE(fact) ((fact) ? (void)0 : (fprintf(stderr, "line %d fails\n", __LINE__), _exit(1)))

/* A function that keeps its frame and its name. */
#define STEP static __attribute__((noinline, used))

struct named_case {
    const char *name;
    void (*run)(void);
};

/* clang-format off */
#define CASE(name) {#name, name}
/* clang-format on */

static char **arguments;

static inline pthread_t start(void *(*work)(void *), void *argument)
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, work, argument) == 0);
    return thread;
}

/* `cases` ends with one that has no name. Gives main's status. */
static inline int run_case(const struct named_case *cases, char **argv)
{
    alarm(60);
    for (; argv[1] && cases->name; cases++) {
        if (strcmp(argv[1], cases->name) == 0) {
            arguments = argv + 2;
            cases->run();
            return 0;
        }
    }
    return 2;
}

#endif
