#include "build/outline.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "guest/tool.h"

enum {
    MOST_NAMES = 5000
};

/* The end of the comment or string that starts here, or else `at`. */
static char *past_prose(char *at)
{
    if (at[0] == '/' && at[1] == '/')
        return at + strcspn(at, "\r\n");
    if (at[0] == '/' && at[1] == '*')
        return strstr(at + 2, "*/") ? strstr(at + 2, "*/") + 2 : at + strlen(at);
    if (*at != '"' && *at != '\'')
        return at;
    char *end = at + 1;
    for (; *end && *end != *at && *end != '\n'; end++)
        end += end[0] == '\\' && end[1];
    return end + (*end == *at);
}

static void blank_prose(char *code)
{
    while (*code) {
        char *end = past_prose(code);
        memset(code, ' ', (size_t)(end - code));
        code = end > code ? end : code + 1;
    }
}

static const char *skip_blanks(const char *at)
{
    return at + strspn(at, " \t\r\n\f\v");
}

/* What follows the brackets that open here. */
static char after_brackets(const char *at)
{
    for (int depth = 0; *at; at++) {
        depth += (*at == '(') - (*at == ')');
        if (depth == 0)
            return *skip_blanks(at + 1);
    }
    return '\0';
}

/* Returns the end of the name that starts here. */
static const char *note_name(struct outline *outline, const char *name)
{
    const char *end = name;
    while (isalnum((unsigned char)*end) || *end == '_')
        end++;
    const char *next = skip_blanks(end);
    char sequel = (char)(*next == '(' ? after_brackets(next) : '\0');
    if (sequel != ';' && sequel != ',')
        words_add(sequel == '{' ? &outline->functions : &outline->others, "%.*s", (int)(end - name),
                  name);
    return end;
}

void outline_read(struct outline *outline, const char *path)
{
    char *code = read_text(path);
    blank_prose(code);
    outline->has_constructor = strstr(code, "constructor") != NULL;
    outline->mentions_slabs = strcasestr(code, "slab") != NULL;
    int depth = 0;
    for (const char *at = code;
         *at && outline->others.count + outline->functions.count < MOST_NAMES;) {
        if (depth == 0 && (isalpha((unsigned char)*at) || *at == '_')) {
            at = note_name(outline, at);
            continue;
        }
        depth += (*at == '{' || *at == '(') - (depth > 0 && (*at == '}' || *at == ')'));
        if (at[0] == '\n' && at[1] == '}') /* #if can leave braces unbalanced */
            depth = 1;
        at++;
    }
    free(code);
}

void outline_clear(struct outline *outline)
{
    words_clear(&outline->functions);
    words_clear(&outline->others);
}
