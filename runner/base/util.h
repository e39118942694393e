/* Messages, exit statuses, the clock and growing arrays. */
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

/* Reports a bad line of a trace: as an error, or under --keep-going as a warning. Returns false. */
bool reject_line(struct position where, bool keep_going, const char *format, ...) PRINTF_LIKE(3);

/* From now on `listener` gets each of those too, as it was printed. NULL ends that. */
typedef void complaint_listener(void *context, struct position where, const char *message);
void listen_to_complaints(complaint_listener *listener, void *context);

/* While they are muted, none is printed. That lets a reader be tried on a file. */
void mute_complaints(bool are_muted);

/* Says that this system cannot do `what`. Returns the exit status. */
int needs_linux(const char *what);

/* On a terminal, a line that the next message or progress replaces. */
void show_progress(const char *format, ...) PRINTF_LIKE(1);
void clear_progress(void);

/* Flushes an output, closes it unless it is stdout, and reports any write that failed. */
bool finish_output(FILE *file, const char *name);

/* Returns `memory`, or ends the program if it is NULL. */
void *must_have(void *memory);

/* Returns `array` with room for `needed` items. New room is zeroed. */
void *grow(void *array, size_t *capacity, size_t needed, size_t item_size);

/* A new string, for the caller to free. */
char *text_of(const char *format, ...) PRINTF_LIKE(1);

/* Adds to the string in `buffer` as much as fits. */
void append(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3);

/* A new string that is written as a file is. text_end gives it, for the caller to free. */
struct written {
    FILE *file;
    char *text;
    size_t size;
};

FILE *text_begin(struct written *written);
char *text_end(struct written *written);

/* Whether `word` is one of the words of `list`, which single spaces separate. */
bool is_among(const char *word, const char *list);

bool starts_with(const char *text, const char *start);
bool ends_with(const char *text, const char *end);

/* What follows the last slash. */
const char *file_name_of(const char *path);

/* FOLDER/NAME with one slash between them, for the caller to free. */
char *path_in(const char *folder, const char *name);

double seconds_now(void);

static inline uint64_t least_of(uint64_t one, uint64_t other)
{
    return one < other ? one : other;
}

static inline uint64_t most_of(uint64_t one, uint64_t other)
{
    return one > other ? one : other;
}

/* Reads decimal digits, and sets `end` past them. False if they pass UINT64_MAX. */
bool read_digits(const char *text, uint64_t *value, const char **end);

#endif
