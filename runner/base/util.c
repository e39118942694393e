#include "base/util.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static bool progress_is_shown;

static struct {
    complaint_listener *listen;
    void *context;
    bool are_muted;
} complaints;

void mute_complaints(bool are_muted)
{
    complaints.are_muted = are_muted;
}

void listen_to_complaints(complaint_listener *listener, void *context)
{
    complaints.listen = listener;
    complaints.context = context;
}

static void print_message(struct position where, const char *before, const char *after,
                          const char *format, va_list arguments)
    __attribute__((format(printf, 4, 0)));

static void print_message(struct position where, const char *before, const char *after,
                          const char *format, va_list arguments)
{
    if (complaints.are_muted)
        return;
    clear_progress();
    fflush(stdout);
    char *message = NULL;
    size_t size;
    FILE *memory = complaints.listen ? open_memstream(&message, &size) : NULL;
    FILE *file = memory ? memory : stderr;
    if (where.line)
        fprintf(file, "%s:%" PRIu64 ": %s", where.file, where.line, before);
    else
        fprintf(file, "%s: %s", where.file, before);
    vfprintf(file, format, arguments);
    fprintf(file, "%s\n", after);
    if (memory && fclose(memory) == 0 && message) {
        fputs(message, stderr);
        complaints.listen(complaints.context, where, message);
    }
    free(message);
}

bool complain(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_message((struct position){"run_allocator", 0}, "", "", format, arguments);
    va_end(arguments);
    return false;
}

bool complain_at(struct position where, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_message(where, "", "", format, arguments);
    va_end(arguments);
    return false;
}

bool reject_line(struct position where, bool keep_going, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_message(where, keep_going ? "warning: " : "", keep_going ? "; the line is skipped" : "",
                  format, arguments);
    va_end(arguments);
    return false;
}

int needs_linux(const char *what)
{
    complain("%s needs Linux: the README says how to get that on macOS and Windows", what);
    return EXIT_FAILURE;
}

void show_progress(const char *format, ...)
{
    if (!isatty(STDERR_FILENO))
        return;
    char line[80];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    fprintf(stderr, "\r\033[K%s\r", line);
    progress_is_shown = true;
}

void clear_progress(void)
{
    if (progress_is_shown)
        fputs("\r\033[K", stderr);
    progress_is_shown = false;
}

bool finish_output(FILE *file, const char *name)
{
    bool written = fflush(file) == 0 && !ferror(file);
    int cause = errno;
    if (file != stdout && fclose(file) != 0 && written) {
        written = false;
        cause = errno;
    }
    return written || complain("cannot write %s: %s", name, strerror(cause));
}

void *must_have(void *memory)
{
    if (!memory) {
        complain("out of memory");
        exit(EXIT_FAILURE);
    }
    return memory;
}

void *grow(void *array, size_t *capacity, size_t needed, size_t item_size)
{
    if (needed <= *capacity)
        return array;
    size_t count = needed > 2 * *capacity ? needed : 2 * *capacity;
    char *grown =
        must_have(count <= SIZE_MAX / item_size ? realloc(array, count * item_size) : NULL);
    memset(grown + *capacity * item_size, 0, (count - *capacity) * item_size);
    *capacity = count;
    return grown;
}

char *text_of(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return must_have(length < 0 ? NULL : text);
}

void append(char *buffer, size_t size, const char *format, ...)
{
    size_t used = strlen(buffer);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(buffer + used, size - used, format, arguments);
    va_end(arguments);
}

FILE *text_begin(struct written *written)
{
    return written->file = must_have(open_memstream(&written->text, &written->size));
}

char *text_end(struct written *written)
{
    return must_have(fclose(written->file) == 0 ? written->text : NULL);
}

bool is_among(const char *word, const char *list)
{
    for (size_t length; *list; list += length + (list[length] == ' '))
        if ((length = strcspn(list, " ")) == strlen(word) && strncmp(list, word, length) == 0)
            return true;
    return false;
}

bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

const char *file_name_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

char *path_in(const char *folder, const char *name)
{
    return text_of("%s%s%s", folder, ends_with(folder, "/") ? "" : "/", name);
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

bool read_digits(const char *text, uint64_t *value, const char **end)
{
    bool fits = true;
    for (*value = 0; *text >= '0' && *text <= '9'; text++)
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, *text - '0', value))
            fits = false;
    *end = text;
    return fits;
}
