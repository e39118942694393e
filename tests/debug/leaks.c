/* Programs that leak in known shapes, that hide their stderr, or that run as a service does. */
#include <dlfcn.h>
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/wait.h>

#include "cases.h"

/* NOLINTBEGIN(clang-analyzer-*): the leaks are the point */

struct node {
    struct node *links[2];
};

static inline __attribute__((always_inline)) struct node *node_of(size_t size, struct node *first,
                                                                  struct node *second)
{
    struct node *node = calloc(1, size);
    *node = (struct node){{first, second}};
    return node;
}

STEP struct node *make_leaf(void)
{
    return node_of(100, NULL, NULL);
}

STEP void lose_list(void)
{
    struct node *head = make_leaf();
    for (volatile int count = 0; count < 10; count++)
        head = node_of(20, head, NULL);
}

STEP void lose_other(void)
{
    node_of(33, NULL, NULL);
}

static void list_and_other(void)
{
    lose_list();
    lose_other();
}

STEP int lose_deep(int depth) /* NOLINT(misc-no-recursion): it is to make a deep stack */
{
    if (depth == 0)
        lose_other();
    return depth ? lose_deep(depth - 1) + getpid() % 2 : 0;
}

static void deep(void)
{
    lose_deep(40);
}

/* Each plug-in takes the place of the last, and only the first leaks. */
static void plug_ins(void)
{
    for (char **path = arguments; *path; path++) {
        void *library = dlopen(*path, RTLD_NOW);
        void *(*make)(void);
        REQUIRE(library && chdir("/") == 0);
        *(void **)&make = dlsym(library, "make_in_plug_in");
        void *volatile block = make();
        if (path != arguments)
            free(block);
        block = NULL;
        if (path[1])
            dlclose(library);
    }
}

/* Renames its first argument to its second. */
static void replaced(void)
{
    REQUIRE(rename(arguments[0], arguments[1]) == 0);
    lose_other();
}

static void close_stderr(void)
{
    lose_other();
    fclose(stderr);
}

/* The child lives on until its input ends, with nothing to write to. */
static void become_daemon(void)
{
    char byte;
    if (fork() != 0)
        return;
    alarm(60);
    printf("%d\n", (int)getpid());
    fflush(stdout);
    int nowhere = open("/dev/null", O_WRONLY);
    REQUIRE(dup2(nowhere, STDOUT_FILENO) >= 0 && dup2(nowhere, STDERR_FILENO) >= 0);
    REQUIRE(chdir("/") == 0 && read(STDIN_FILENO, &byte, 1) == 0);
    lose_other();
}

static void await_file(const char *pattern)
{
    glob_t found;
    for (; glob(pattern, 0, NULL, &found) != 0; usleep(2000))
        globfree(&found);
    globfree(&found);
}

/* Leaks in a forked child, and waits for the files that are named, with its id in place of @. */
static void serve(void)
{
    int status;
    sigset_t blocked;
    free(make_leaf());
    if (fork() != 0) {
        REQUIRE(wait(&status) > 0);
        _exit(status != 0);
    }
    alarm(60);
    lose_other();
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGUSR2);
    sigprocmask(SIG_BLOCK, &blocked, NULL);
    kill(getpid(), SIGUSR2);
    for (char **pattern = arguments; *pattern; pattern++) {
        char own[256];
        snprintf(own, sizeof own, "%.*s%d%s", (int)strcspn(*pattern, "@"), *pattern, (int)getpid(),
                 strchr(*pattern, '@') + 1);
        await_file(own);
    }
    exit(0);
}

static void end_main_thread(void)
{
    free(make_leaf());
    pthread_exit(NULL);
}

/* NOLINTEND(clang-analyzer-*) */

int main(int argc, char **argv)
{
    static const struct named_case cases[] = {CASE(list_and_other),
                                              CASE(deep),
                                              CASE(plug_ins),
                                              CASE(replaced),
                                              CASE(close_stderr),
                                              CASE(become_daemon),
                                              CASE(serve),
                                              CASE(end_main_thread),
                                              {0}};
    (void)argc;
    return run_case(cases, argv);
}
