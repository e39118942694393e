#include "report/quote.h"

#include <stdlib.h>
#include <string.h>

#include "trace/text.h"

/* Takes the next character off `text`, as valid UTF-8. A byte that is none passes as Latin-1. */
static bool next_character(const char **text, char character[static 5])
{
    unsigned lead = (unsigned char)**text;
    size_t length = utf8_length(*text);
    const char latin1[] = {(char)(0xc0 | lead >> 6), (char)(0x80 | (lead & 0x3f))};
    memset(character, 0, 5);
    memcpy(character, length ? *text : latin1, length ? length : sizeof latin1);
    *text += length ? length : 1;
    return lead != 0;
}

/* C0, DEL or C1: a terminal obeys all three. */
static bool is_control(const char *character)
{
    const unsigned char *bytes = (const unsigned char *)character;
    return bytes[0] < ' ' || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
}

void quote_json(FILE *file, const char *text)
{
    fputc('"', file);
    for (char character[5]; next_character(&text, character);) {
        if (is_control(character) || strchr("\"\\<>&", *character))
            fprintf(file, "\\u%04x", (unsigned char)character[character[1] != '\0']);
        else
            fputs(character, file);
    }
    fputc('"', file);
}

void quote_csv(FILE *file, const char *text)
{
    fputs(*text && strchr("=+-@\t\r", *text) ? "\"'" : "\"", file);
    for (char character[5]; next_character(&text, character);)
        fputs(*character == '"' ? "\"\"" : character, file);
    fputc('"', file);
}

int quote_plain(FILE *file, const char *text, const char *kept)
{
    int count = 0;
    for (char character[5]; next_character(&text, character); count++)
        fputs(is_control(character) && !strchr(kept, *character) ? "?" : character, file);
    return count;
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
