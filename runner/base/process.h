/* The one way in which run_allocator starts another process. */
#ifndef RUNNER_PROCESS_H
#define RUNNER_PROCESS_H

#include <sys/types.h>

/* As an `output`: the child keeps our streams, our process group and our handling of signals. */
#define PROCESS_IN_FOREGROUND (-1)

/*
 * Calls `work` in a child, which ends with the status that this returns. Unless it is in the
 * foreground, the child stands apart: it reads nothing, writes both streams to `output`, handles
 * no signal, leads a process group, and gets SIGTERM if we end. Gives -1, with errno, on failure.
 */
pid_t process_start(int (*work)(void *context), void *context, int output);

/* Work that runs a command: a char ** that ends with NULL. Fails as a shell does. */
int process_exec(void *command);

/* Waits for its end. The status is waitpid's. */
int process_wait(pid_t child);

/* The same for a child that stands apart, after killing it and all that it has started. */
int process_stop(pid_t child);

/* A copy of `fd` that outlives exec, and that is none of the standard streams. */
int inheritable(int fd);

#endif
