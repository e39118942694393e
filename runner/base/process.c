#include "base/process.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    EXIT_CANNOT_RUN = 126, /* as shells have them */
    EXIT_NOT_FOUND = 127
};

int inheritable(int fd)
{
    return fcntl(fd, F_DUPFD, STDERR_FILENO + 1);
}

static void reset_signals(void)
{
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

static void stand_apart(int output)
{
    reset_signals();
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    output = inheritable(output);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    close(output);
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
}

pid_t process_start(int (*work)(void *context), void *context, int output)
{
    signal(SIGCHLD, SIG_DFL); /* if it were ignored, there would be no status to wait for */
    pid_t child = fork();
    if (child != 0)
        return child;
    if (output != PROCESS_IN_FOREGROUND)
        stand_apart(output);
    _exit(work(context));
}

int process_exec(void *command)
{
    char **words = command;
    execvp(words[0], words);
    int cause = errno;
    dprintf(STDERR_FILENO, "run_allocator: cannot run %s: %s\n", words[0], strerror(cause));
    return cause == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}

int process_wait(pid_t child)
{
    int status = -1;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return status;
}

int process_stop(pid_t child)
{
    kill(-child, SIGKILL);
    kill(child, SIGKILL); /* it may not lead its group yet */
    return process_wait(child);
}
