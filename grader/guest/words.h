/* Lists of strings. */
#ifndef GRADER_WORDS_H
#define GRADER_WORDS_H

#include "base/util.h"

/* All zeros is an empty list. Its items end with NULL. */
struct words {
    char **items;
    size_t count;
    size_t capacity;
};

void words_add(struct words *words, const char *format, ...) PRINTF_LIKE(2);

/* Adds each part of `text` that lies between `separators`. */
void words_split(struct words *words, const char *text, const char *separators);

bool words_have(const struct words *words, const char *word);
void words_clear(struct words *words);

/* So that a shell reads them back as these words. */
void words_print_quoted(const struct words *words, FILE *file);

#endif
