#include "guest/tool.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/output.h"
#include "base/process.h"

#define TOOL_BYTES ((rlim_t)2 << 30)

enum {
    LONGEST_TEXT = 16 << 20,
    TOOL_SECONDS = 60,  /* of processor time... */
    STUCK_SECONDS = 180 /* ...and of waiting, as for a pipe that a source includes */
};

void close_if_open(int fd)
{
    if (fd >= 0)
        close(fd);
}

static bool is_interrupted(void)
{
    sigset_t pending;
    sigpending(&pending);
    return sigismember(&pending, SIGINT) || sigismember(&pending, SIGTERM) ||
           sigismember(&pending, SIGHUP) || sigismember(&pending, SIGQUIT);
}

static bool wait_for_input(int fd, double deadline)
{
    while (!is_interrupted() && seconds_now() < deadline)
        if (poll(&(struct pollfd){fd, POLLIN, 0}, 1, 100) > 0)
            return true;
    return false;
}

/* Closes `fd`. Gives up when it is stuck, or when a blocked signal says that we are to end. */
static char *read_all(int fd, bool *is_whole)
{
    double deadline = seconds_now() + STUCK_SECONDS;
    size_t capacity = 0;
    char *text = grow(NULL, &capacity, BUFSIZ + 1, 1);
    ssize_t count = -1;
    for (size_t length = 0; fd >= 0 && length < LONGEST_TEXT && wait_for_input(fd, deadline);) {
        if ((count = read(fd, text + length, BUFSIZ)) <= 0)
            break;
        length += (size_t)count;
        text = grow(text, &capacity, length + BUFSIZ + 1, 1);
    }
    close_if_open(fd);
    *is_whole = count == 0;
    return text;
}

char *read_text(const char *path)
{
    return read_all(open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK), &(bool){false});
}

bool write_text(const char *folder, const char *name, const char *text)
{
    char *path = text_of("%s/%s", folder, name);
    for (char *slash = path + strlen(folder); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, S_IRWXU);
    }
    FILE *file = fopen(path, "we");
    bool is_written = file && fputs(text, file) >= 0;
    free(path);
    return file && fclose(file) == 0 && is_written;
}

int elf_class_of(const char *path)
{
    unsigned char start[EI_NIDENT] = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool is_elf = read(fd, start, sizeof start) == sizeof start && !memcmp(start, ELFMAG, SELFMAG);
    close_if_open(fd);
    return is_elf ? start[EI_CLASS] : ELFCLASSNONE;
}

static int become_tool(void *command)
{
    setenv("LC_ALL", "C", 1);
    setrlimit(RLIMIT_DATA, &(struct rlimit){TOOL_BYTES, TOOL_BYTES});
    setrlimit(RLIMIT_CPU, &(struct rlimit){TOOL_SECONDS, TOOL_SECONDS});
    return process_exec(command);
}

bool run_tool(struct words *command, char **output)
{
    int ends[2] = {-1, -1};
    int status = -1;
    input_note_command(command->items);
    pid_t child =
        pipe2(ends, O_CLOEXEC) == 0 ? process_start(become_tool, command->items, ends[1]) : -1;
    int cause = errno;
    close_if_open(ends[1]);
    bool is_whole;
    *output = read_all(ends[0], &is_whole);
    if (child > 0) {
        status = is_whole ? process_wait(child) : process_stop(child);
    } else {
        free(*output);
        *output = text_of("cannot start a process: %s\n", strerror(cause));
    }
    words_clear(command);
    return status == 0;
}

const char *user_compiler(void)
{
    const char *compiler = getenv("CC");
    return compiler && *compiler ? compiler : "cc";
}

const char *user_flags(void)
{
    const char *flags = getenv("CFLAGS");
    return flags ? flags : "";
}

/* The shell splits the two variables into words, as it would for make. */
struct words compiler_command(const char *last)
{
    struct words command = {0};
    words_split(&command, "/bin/sh -c", " ");
    words_add(&command, "%s \"$@\" %s %s", user_compiler(), user_flags(), last);
    words_add(&command, "sh");
    return command;
}

enum width width_among(const struct words *flags)
{
    enum width width = WIDTH_OPEN;
    for (char **flag = flags->items; flag && *flag; flag++)
        width = !strcmp(*flag, "-m32") ? WIDTH_32 : !strcmp(*flag, "-m64") ? WIDTH_64 : width;
    return width;
}

enum width user_width(void)
{
    struct words flags = {0};
    words_split(&flags, user_compiler(), " \t");
    words_split(&flags, user_flags(), " \t\"'");
    enum width width = width_among(&flags);
    words_clear(&flags);
    return width;
}

bool user_gave_flag(const char *flag)
{
    return strstr(user_compiler(), flag) || strstr(user_flags(), flag);
}
