/* Programs that crash, or that touch what a fence forbids. Some have handlers of their own. */
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "cases.h"

/* NOLINTBEGIN(clang-analyzer-*): the bugs are the point */

static volatile char sink;

static long number(int which)
{
    return strtol(arguments[which], NULL, 10);
}

STEP void *make_block(size_t size)
{
    return malloc(size);
}

STEP void drop_block(void *block)
{
    free(block);
}

STEP void peek(const volatile char *address)
{
    sink = *address;
}

STEP void poke(volatile char *address)
{
    *address = 1;
}

/* These four take a size and an offset. */

static void read_live(void)
{
    char *block = make_block((size_t)number(0));
    peek(block + number(1));
    drop_block(block);
}

static void write_live(void)
{
    char *block = make_block((size_t)number(0));
    poke(block + number(1));
    drop_block(block);
}

static void read_freed(void)
{
    char *block = make_block((size_t)number(0));
    drop_block(block);
    for (int count = 0; count < 3; count++)
        free(malloc((size_t)number(0)));
    peek(block + number(1));
}

static void free_again(void)
{
    char *block = make_block((size_t)number(0));
    if (number(1) == 0)
        drop_block(block);
    drop_block(block + number(1));
}

static void read_moved(void)
{
    char *block = make_block(10);
    REQUIRE(realloc(block, 11));
    peek(block);
}

static void read_in_libc(void)
{
    char *text = memset(make_block(32), 'x', 32);
    sink = (char)strlen(text);
}

/* The blocks that are kept are more than the fence has room for. */
static void read_freed_among_many(void)
{
    static void *kept[100000];
    for (size_t at = 0; at < sizeof kept / sizeof *kept; at++)
        REQUIRE(kept[at] = malloc(16));
    for (int count = 0; count < 100000; count++) {
        char *block = make_block(24);
        drop_block(block);
        peek(block);
    }
}

static sigjmp_buf escape;

static void jump_out(int unused)
{
    (void)unused;
    siglongjmp(escape, 1);
}

/* Prints how many of so many blocks lie against a page's end. No slot of the heap's does. */
static void count_fenced(void)
{
    long count = 0;
    for (long turn = 0; turn < number(0); turn++) {
        char *block = make_block(4000);
        count += (uintptr_t)(block + 4000) % 4096 == 0;
        drop_block(block);
    }
    printf("%ld\n", count);
}

struct user {
    char *name;
};

static struct user *freed_user(void)
{
    struct user *user = make_block(sizeof *user);
    user->name = make_block(1);
    drop_block(user);
    return user;
}

static void free_member_of_freed(void)
{
    drop_block(freed_user()->name);
}

static void follow_freed(void)
{
    peek(freed_user()->name + 100);
}

static void follow_unset(void)
{
    peek(((struct user *)make_block(sizeof(struct user)))->name);
}

static void follow_null(void)
{
    drop_block(make_block(1));
    peek(NULL);
}

static void overrun_then_crash(void)
{
    poke((char *)make_block(20) + 20);
    peek(NULL);
}

static void late_write_then_abort(void)
{
    poke((char *)freed_user());
    abort();
}

static void write_to_protected_block(void)
{
    char *block = valloc(100);
    REQUIRE(mprotect(block, 100, PROT_READ) == 0);
    poke(block + 7);
}

STEP int recurse(int depth) /* NOLINT(misc-no-recursion): it is to overflow the stack */
{
    volatile char frame[1000] = {1};
    return depth ? recurse(depth + 1) + frame[0] : 0;
}

static void use_small_signal_stack(void)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *guard =
        mmap(NULL, page + 16384, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(mprotect(guard, page, PROT_NONE) == 0);
    REQUIRE(sigaltstack(&(stack_t){.ss_sp = guard + page, .ss_size = 16384}, NULL) == 0);
}

static void overrun_then_overflow(void)
{
    use_small_signal_stack();
    setrlimit(RLIMIT_STACK, &(struct rlimit){1 << 20, 1 << 20});
    poke((char *)make_block(20) + 20);
    recurse(1);
}

/* Programs with handlers */

static void unprotect(int signal_number, siginfo_t *info, void *context)
{
    REQUIRE(signal_number == SIGSEGV && context);
    REQUIRE(mprotect((void *)((uintptr_t)info->si_addr & ~(uintptr_t)4095), 1,
                     PROT_READ | PROT_WRITE) == 0);
}

/* As a collector learns of writes. */
static void handle_own_faults(void)
{
    char *block = valloc(100);
    struct sigaction action = {.sa_sigaction = unprotect, .sa_flags = SA_SIGINFO};
    REQUIRE(sigaction(SIGSEGV, &action, NULL) == 0);
    for (int turn = 0; turn < 10; turn++) {
        REQUIRE(mprotect(block, 100, PROT_READ) == 0);
        poke(block + turn);
    }
    free(block);
    signal(SIGSEGV, jump_out);
    if (!sigsetjmp(escape, 1))
        peek(NULL);
}

static void see_only_own_handlers(void)
{
    struct sigaction seen;
    drop_block(make_block(1));
    REQUIRE(sigaction(SIGSEGV, NULL, &seen) == 0 && seen.sa_handler == SIG_DFL);
    REQUIRE(signal(SIGABRT, SIG_IGN) == SIG_DFL && signal(SIGABRT, SIG_DFL) == SIG_IGN);
    REQUIRE(signal(SIGSEGV, jump_out) == SIG_DFL);
    REQUIRE(sigaction(SIGSEGV, NULL, &seen) == 0 && seen.sa_handler == jump_out);
    REQUIRE(!(seen.sa_flags & (SA_SIGINFO | SA_ONSTACK)));
}

static void give_up(int signal_number)
{
    REQUIRE(write(STDOUT_FILENO, "mine", 4) == 4);
    signal(signal_number, SIG_DFL);
}

static void read_freed_with_handler(void)
{
    use_small_signal_stack();
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = give_up, .sa_flags = SA_ONSTACK}, NULL);
    peek((char *)freed_user());
}

static void *read_freed_user(void *unused)
{
    peek((char *)freed_user());
    return unused;
}

static void read_freed_in_thread_of_child(void)
{
    int status;
    drop_block(make_block(1));
    if (fork() == 0)
        pthread_join(start(read_freed_user, NULL), NULL);
    REQUIRE(wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
}

/* Prints the mask of signals that have a handler. */
static void show_handlers(void)
{
    char line[256];
    FILE *status = fopen("/proc/self/status", "r");
    while (status && fgets(line, sizeof line, status))
        if (strncmp(line, "SigCgt:", 7) == 0)
            printf("%lu\n", strtoul(line + 7, NULL, 16) & 0x7fffffff);
}

/* NOLINTEND(clang-analyzer-*) */

int main(int argc, char **argv)
{
    static const struct named_case cases[] = {CASE(read_live),
                                              CASE(write_live),
                                              CASE(read_freed),
                                              CASE(free_again),
                                              CASE(read_moved),
                                              CASE(read_in_libc),
                                              CASE(read_freed_among_many),
                                              CASE(count_fenced),
                                              CASE(free_member_of_freed),
                                              CASE(follow_freed),
                                              CASE(follow_unset),
                                              CASE(follow_null),
                                              CASE(overrun_then_crash),
                                              CASE(late_write_then_abort),
                                              CASE(write_to_protected_block),
                                              CASE(overrun_then_overflow),
                                              CASE(handle_own_faults),
                                              CASE(see_only_own_handlers),
                                              CASE(read_freed_with_handler),
                                              CASE(read_freed_in_thread_of_child),
                                              CASE(show_handlers),
                                              {0}};
    (void)argc;
    return run_case(cases, argv);
}
