#include "base/util.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

static void print_message(struct position where, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

static void print_message(struct position where, const char *format, va_list arguments)
{
    fflush(stdout);
    if (where.line)
        fprintf(stderr, "%s:%" PRIu64 ": ", where.file, where.line);
    else
        fprintf(stderr, "%s: ", where.file);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
}

bool complain(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_message((struct position){"run_allocator", 0}, format, arguments);
    va_end(arguments);
    return false;
}

bool complain_at(struct position where, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_message(where, format, arguments);
    va_end(arguments);
    return false;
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
    char *grown = must_have(reallocarray(array, count, item_size));
    memset(grown + *capacity * item_size, 0, (count - *capacity) * item_size);
    *capacity = count;
    return grown;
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
