#include "base/output.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_SEARCH_PATH "/bin:/usr/bin" /* execvp's */
#define ARGUMENT_GAPS " \t\n=<;|&'\""       /* as in --in=FILE, or sh -c 'sort <FILE' */

static struct {
    struct input {
        dev_t device;
        ino_t inode;
        char *path;
    } * items;
    size_t count;
    size_t capacity;
} inputs;

static bool look_at_input(const char *path, struct stat *facts)
{
    return (strcmp(path, "-") ? stat(path, facts) : fstat(STDIN_FILENO, facts)) == 0 &&
           S_ISREG(facts->st_mode);
}

static bool is_same(const struct input *input, const struct stat *facts)
{
    return input->inode == facts->st_ino && input->device == facts->st_dev;
}

/* One that is gone, as a temporary file is, may have left its inode to another. */
static const struct input *find_input(const struct stat *facts)
{
    for (size_t index = 0; index < inputs.count; index++) {
        const struct input *input = &inputs.items[index];
        struct stat now;
        if (is_same(input, facts) && look_at_input(input->path, &now) && is_same(input, &now))
            return input;
    }
    return NULL;
}

static const struct input *input_at(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 ? find_input(&facts) : NULL;
}

void input_note(const char *path)
{
    struct stat facts;
    if (!look_at_input(path, &facts) || find_input(&facts))
        return;
    inputs.items = grow(inputs.items, &inputs.capacity, inputs.count + 1, sizeof *inputs.items);
    inputs.items[inputs.count++] = (struct input){facts.st_dev, facts.st_ino, text_of("%s", path)};
}

/* Notes the file PART/NAME, or PART if there is no `name`, for each part of `text`. */
static void note_parts(const char *text, const char *gaps, const char *name)
{
    for (size_t length; *(text += strspn(text, gaps)); text += length) {
        length = strcspn(text, gaps);
        char *path = text_of("%.*s%s%s", (int)length, text, *name ? "/" : "", name);
        input_note(path);
        free(path);
    }
}

void input_note_command(char *const *command)
{
    const char *folders = getenv("PATH");
    if (!strchr(command[0], '/'))
        note_parts(folders ? folders : DEFAULT_SEARCH_PATH, ":", command[0]);
    for (; *command; command++) {
        const char *equals = strchr(*command, '=');
        input_note(*command);
        input_note(equals ? equals + 1 : "");
        note_parts(*command, ARGUMENT_GAPS, "");
    }
}

bool is_input(const char *path)
{
    return input_at(path) != NULL;
}

bool output_is_allowed(const char *path)
{
    const struct input *input = input_at(path);
    if (!input)
        return true;
    if (strcmp(input->path, path) == 0)
        return complain("the output would overwrite %s, which is an input", path);
    return complain("the output %s would overwrite %s, which is an input", path,
                    strcmp(input->path, "-") ? input->path : "the file on standard input");
}

FILE *output_open(const char *path, enum output_mode mode)
{
    if (!output_is_allowed(path))
        return NULL;
    int flags = O_WRONLY | O_CREAT | O_CLOEXEC | (mode == OUTPUT_APPEND ? O_APPEND : O_TRUNC);
    int fd = open(path, flags, FILE_MODE);
    if (fd >= 0)
        return must_have(fdopen(fd, mode == OUTPUT_APPEND ? "a" : "w"));
    complain("cannot write %s: %s", path, strerror(errno));
    return NULL;
}
