#include "guest/tool.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    LONGEST_TEXT = 16 << 20,
    TOOL_SECONDS = 60,
    EXIT_NOT_FOUND = 127
};

void words_add(struct words *words, const char *format, ...)
{
    words->items = grow(words->items, &words->capacity, words->count + 2, sizeof(char *));
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&words->items[words->count++], format, arguments) < 0)
        must_have(NULL);
    va_end(arguments);
}

void words_split(struct words *words, const char *text, const char *separators)
{
    for (size_t length; *(text += strspn(text, separators)); text += length)
        words_add(words, "%.*s", (int)(length = strcspn(text, separators)), text);
}

bool words_have(const struct words *words, const char *word)
{
    for (size_t index = 0; index < words->count; index++)
        if (strcmp(words->items[index], word) == 0)
            return true;
    return false;
}

void words_clear(struct words *words)
{
    for (size_t index = 0; index < words->count; index++)
        free(words->items[index]);
    free(words->items);
    *words = (struct words){0};
}

/* Closes `fd`. */
static char *read_all(int fd)
{
    size_t capacity = 0;
    size_t length = 0;
    char *text = NULL;
    for (ssize_t count = 0; count >= 0 && length < LONGEST_TEXT; length += (size_t)count) {
        text = grow(text, &capacity, length + BUFSIZ + 1, 1);
        if (fd < 0 || (count = read(fd, text + length, BUFSIZ)) <= 0)
            break;
    }
    if (fd >= 0)
        close(fd);
    return text;
}

char *read_text(const char *path)
{
    return read_all(open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK));
}

void reset_signals(void)
{
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

static _Noreturn void become_tool(char **command, int output)
{
    reset_signals();
    setrlimit(RLIMIT_CPU, &(struct rlimit){TOOL_SECONDS, TOOL_SECONDS});
    output = fcntl(output, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    execvp(command[0], command);
    dprintf(STDERR_FILENO, "cannot run %s: %s\n", command[0], strerror(errno));
    _exit(EXIT_NOT_FOUND);
}

bool run_tool(struct words *command, char **output)
{
    int ends[2] = {-1, -1};
    int status = -1;
    signal(SIGCHLD, SIG_DFL);
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child == 0)
        become_tool(command->items, ends[1]);
    int cause = errno;
    if (ends[1] >= 0)
        close(ends[1]);
    *output = read_all(ends[0]);
    if (child > 0) {
        waitpid(child, &status, 0);
    } else {
        free(*output);
        *output = text_of("cannot start a process: %s\n", strerror(cause));
    }
    words_clear(command);
    return status == 0;
}

/* The shell splits the two variables into words, as it would for make. */
struct words compiler_command(const char *last)
{
    const char *compiler = getenv("CC");
    const char *flags = getenv("CFLAGS");
    struct words command = {0};
    words_split(&command, "/bin/sh -c", " ");
    words_add(&command, "%s \"$@\" %s %s", compiler && *compiler ? compiler : "cc",
              flags ? flags : "", last);
    words_add(&command, "sh");
    return command;
}

bool user_gave_flag(const char *flag)
{
    const char *compiler = getenv("CC");
    const char *flags = getenv("CFLAGS");
    return (compiler && strstr(compiler, flag)) || (flags && strstr(flags, flag));
}
