/*
 * libbuddyslab-record.so notes each exec. The new program may never load us, and then this note is
 * all that tells of it. libc's own exec functions do not call each other in our sight.
 */
#include <alloca.h>
#include <stdarg.h>
#include <unistd.h>

#include "record/interposer.h"

typedef int exec_function(const char *program, char *const *arguments, char *const *environment);

static struct {
    exec_function *execve;
    exec_function *execvpe;
    int (*fexecve)(int, char *const *, char *const *);
} next;

/* Early, as dlsym is not safe after a fork. Another library's constructor may still come first. */
__attribute__((constructor)) static void find_execs(void)
{
    if (next.fexecve)
        return;
    FIND_NEXT(execve);
    FIND_NEXT(execvpe);
    FIND_NEXT(fexecve);
}

static void before_exec(const char *program)
{
    find_execs();
    struct ring *ring = interposer_ring();
    if (ring)
        note_program(ring->writer == getpid() ? ring->successor : ring->child, program);
}

static int after_failed_exec(int result)
{
    struct ring *ring = interposer_ring();
    if (ring && ring->writer == getpid())
        ring->successor[0] = '\0';
    return result;
}

/* The arguments are `first` and what follows it; then comes the environment, if that is NULL. */
static int exec_list(exec_function *exec, const char *program, const char *first, va_list rest,
                     char *const *environment)
{
    va_list counted;
    va_copy(counted, rest);
    size_t count = 1;
    for (const char *word = first; word; word = va_arg(counted, const char *))
        count++;
    va_end(counted);
    char **arguments = alloca(count * sizeof *arguments); /* after vfork, nothing else is safe */
    arguments[0] = (char *)first;
    for (size_t index = 1; index < count; index++)
        arguments[index] = va_arg(rest, char *);
    return exec(program, arguments, environment ? environment : va_arg(rest, char *const *));
}

static char *const *own_environment(void)
{
    static char *const empty[] = {NULL};
    return environ ? environ : empty;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

EXPORTED int execve(const char *program, char *const *arguments, char *const *environment)
{
    before_exec(program);
    return after_failed_exec(next.execve(program, arguments, environment));
}

EXPORTED int execvpe(const char *program, char *const *arguments, char *const *environment)
{
    before_exec(program);
    return after_failed_exec(next.execvpe(program, arguments, environment));
}

EXPORTED int fexecve(int fd, char *const *arguments, char *const *environment)
{
    before_exec(arguments[0]);
    return after_failed_exec(next.fexecve(fd, arguments, environment));
}

EXPORTED int execv(const char *program, char *const *arguments)
{
    return execve(program, arguments, environ);
}

EXPORTED int execvp(const char *program, char *const *arguments)
{
    return execvpe(program, arguments, environ);
}

#define EXEC_LIST(name, exec, environment)                                                         \
    EXPORTED int name(const char *program, const char *first, ...)                                 \
    {                                                                                              \
        va_list rest;                                                                              \
        va_start(rest, first);                                                                     \
        int result = exec_list(exec, program, first, rest, environment);                           \
        va_end(rest);                                                                              \
        return result;                                                                             \
    }

EXEC_LIST(execl, execve, own_environment())
EXEC_LIST(execlp, execvpe, own_environment())
EXEC_LIST(execle, execve, NULL)

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
