#include "report/quote.h"

#include <stdlib.h>
#include <string.h>

#include "trace/text.h"

void quote_json(FILE *file, const char *text)
{
    fputc('"', file);
    for (size_t length; *text; text += length ? length : 1) {
        length = utf8_length(text);
        if (length == 0 || (unsigned char)*text < ' ' || strchr("\"\\<>&", *text))
            fprintf(file, "\\u%04x", (unsigned char)*text);
        else
            fwrite(text, 1, length, file);
    }
    fputc('"', file);
}

void quote_csv(FILE *file, const char *text)
{
    fputs(*text && strchr("=+-@\t\r", *text) ? "\"'" : "\"", file);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', file);
        fputc(*text, file);
    }
    fputc('"', file);
}

void quote_shell(FILE *file, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_=+,./:";
    const char *quote = *word && !word[strspn(word, plain)] ? "" : "'";
    fputs(quote, file);
    for (; *word; word++)
        fputs(*word == '\'' ? "'\\''" : (char[]){*word, '\0'}, file);
    fputs(quote, file);
}

void quote_path(FILE *file, const char *folder, const char *name)
{
    char *path = folder ? path_in(folder, name) : text_of("%s", name);
    fputs(*path == '-' ? "./" : "", file);
    quote_shell(file, path);
    free(path);
}
