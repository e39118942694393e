#include "trace/fields.h"

#include <string.h>

static const char *skip_spaces(const char *text)
{
    while (*text == ' ')
        text++;
    return text;
}

static char separator_of(const char *line)
{
    const char *closing = *line == '"' ? strchr(line + 1, '"') : NULL;
    const char *after = skip_spaces(closing ? closing + 1 : line + strcspn(line, " ,;"));
    return (char)(*after == ',' || *after == ';' ? *after : ' ');
}

/* Copies one field to `out`, and returns where it ends. A name may hold a #, as in C#. */
static const char *copy_field(const char *in, char *out, char separator, bool is_name)
{
    char *start = out;
    bool quoted = *in == '"';
    for (in += quoted; *in && (quoted || *in != separator); in++) {
        if (*in == '#' && (out == start || !is_name))
            break;
        if (quoted && *in == '"' && in[1] != '"') {
            quoted = false;
            continue;
        }
        in += quoted && *in == '"';
        if (*in != ' ' || out > start)
            *out++ = *in;
    }
    while (out > start && out[-1] == ' ')
        out--;
    *out = '\0';
    return in;
}

void fields_split(struct fields *fields, const char *line)
{
    char separator = separator_of(line);
    char *out = fields->storage;
    size_t used = 0;
    fields->count = 0;
    for (const char *in = line; used < MAX_FIELDS; in++) {
        in = copy_field(skip_spaces(in), out, separator, used == 0);
        if (*out || used > 0) {
            fields->field[used++] = out;
            if (*out)
                fields->count = used;
            out += strlen(out) + 1;
        }
        if (*in != separator)
            break;
    }
    while (used < MAX_FIELDS)
        fields->field[used++] = "";
}
