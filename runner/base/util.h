/* Messages, exit statuses and growing arrays. */
#ifndef RUNNER_UTIL_H
#define RUNNER_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define PRINTF_LIKE(index) __attribute__((format(printf, index, (index) + 1)))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

enum {
    EXIT_USAGE = 2
};

/* A line of a file. Line 0 stands for the whole file. */
struct position {
    const char *file;
    uint64_t line;
};

/* Print "run_allocator: ..." or "FILE:LINE: ..." on stderr, after the results. Return false. */
bool complain(const char *format, ...) PRINTF_LIKE(1);
bool complain_at(struct position where, const char *format, ...) PRINTF_LIKE(2);

/* Flushes an output, closes it unless it is stdout, and reports any write that failed. */
bool finish_output(FILE *file, const char *name);

/* Returns `memory`, or ends the program if it is NULL. */
void *must_have(void *memory);

/* Returns `array` with room for `needed` items. New room is zeroed. */
void *grow(void *array, size_t *capacity, size_t needed, size_t item_size);

/* Reads decimal digits, and sets `end` past them. False if they pass UINT64_MAX. */
bool read_digits(const char *text, uint64_t *value, const char **end);

#endif
