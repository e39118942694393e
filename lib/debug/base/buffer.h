/* Memory for the debugging layers themselves, which comes straight from the system. */
#ifndef BSI_DEBUG_BUFFER_H
#define BSI_DEBUG_BUFFER_H

#include <string.h>

#include "heap/base/base.h"

/* A growing array or text. It starts as zeros, and may move whenever it grows. */
struct buffer {
    void *start;
    size_t bytes; /* a zero byte follows them */
    size_t room;
    bool has_failed; /* to grow, so something is missing */
};

#define COUNT_IN(buffer, type) ((buffer).bytes / sizeof(type))

/* Gives the new bytes, or NULL. */
void *bsi_buffer_extend(struct buffer *buffer, size_t bytes);
void bsi_buffer_add(struct buffer *buffer, const void *from, size_t bytes);
void bsi_buffer_print(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* Adds all that can be read from `fd`, and closes it. */
void bsi_buffer_read(struct buffer *buffer, int fd);
/* The same for a user's file, which may be a pipe. Gives 0, or the error's number. */
int bsi_buffer_read_file(struct buffer *buffer, const char *path, size_t most_bytes);
void bsi_buffer_free(struct buffer *buffer);

/* A piece of a text. */
struct words {
    const char *start;
    size_t length;
};

static inline struct words words_of(const char *text)
{
    return (struct words){text, strlen(text)};
}

static inline void add_words(struct buffer *buffer, struct words words)
{
    bsi_buffer_add(buffer, words.start, words.length);
}

/* Cuts the next line off a text, and gives it without its newline. NULL at the end. */
char *bsi_next_line(char **text);

/* For what is never freed. It starts as zeros. */
struct bump {
    char *next;
    size_t left;
    size_t given;
};

/* Zeros, or NULL. `bytes` is small, and a multiple of a word. */
void *bsi_bump_allocate(struct bump *bump, size_t bytes);

#endif
