#include "guest/words.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "report/quote.h"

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

void words_print_quoted(const struct words *words, FILE *file)
{
    for (size_t index = 0; index < words->count; index++) {
        fputs(index ? " " : "", file);
        quote_shell(file, words->items[index]);
    }
}
