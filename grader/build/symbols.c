#include "build/symbols.h"

#include <regex.h>
#include <stdlib.h>
#include <string.h>

#include "guest/guest.h"
#include "guest/tool.h"

enum {
    LONGEST_TYPEDEF_CHAIN = 16
};

/* One of the entries that `readelf -wi` prints: a function, a parameter, a type, and so on. */
struct entry {
    unsigned long offset;
    unsigned long depth;
    const char *tag;
    const char *name;
    unsigned long type; /* the offset of another entry; 0 for void */
    unsigned long bytes;
    bool is_bool;
    bool has_code;
};

struct entries {
    struct entry *items; /* by offset */
    size_t count;
    size_t capacity;
};

static bool lines_from(const char *tool, const char *file, struct words *lines, char **errors)
{
    struct words command = {0};
    words_split(&command, tool, " ");
    words_add(&command, "%s", file);
    char *output;
    bool has_run = run_tool(&command, &output);
    if (has_run)
        words_split(lines, output, "\n");
    if (has_run || !errors)
        free(output);
    else
        *errors = output;
    return has_run;
}

bool symbols_read(struct symbols *symbols, const char *file, bool is_library, char **errors)
{
    struct words lines = {0};
    bool has_run = lines_from(is_library ? "nm -P -D" : "nm -P -g", file, &lines, errors);
    for (size_t index = 0; index < lines.count; index++) {
        const char *line = lines.items[index]; /* NAME[@VERSION] TYPE ... */
        const char *type = strchr(line, ' ');
        int length = (int)strcspn(line, " @");
        if (!type || strchr("wv", type[1]))
            continue;
        words_add(type[1] == 'U' ? &symbols->needed : &symbols->defined, "%.*s", length, line);
        if (type[1] == 'C')
            words_add(&symbols->tentative, "%.*s", length, line);
    }
    words_clear(&lines);
    return has_run;
}

/* As in "    <5c>   DW_AT_type        : <0x9e>". A name comes last on its line. */
static void take_attribute(struct entry *entry, const char *attribute)
{
    const char *value = strrchr(attribute, ':');
    if (!value)
        return;
    value += 1 + strspn(value + 1, " <");
    if (starts_with(attribute, "DW_AT_name "))
        entry->name = value;
    else if (starts_with(attribute, "DW_AT_type "))
        entry->type = strtoul(value, NULL, 16);
    else if (starts_with(attribute, "DW_AT_byte_size "))
        entry->bytes = strtoul(value, NULL, 0);
    entry->is_bool |= starts_with(attribute, "DW_AT_encoding ") && strstr(value, "boolean");
    entry->has_code |= starts_with(attribute, "DW_AT_low_pc ");
}

/* An entry opens as in " <1><56>: Abbrev Number: 5 (DW_TAG_subprogram)". */
static void take_line(struct entries *entries, const char *line)
{
    const char *tag = strstr(line, "(DW_TAG_");
    const char *attribute = strstr(line, "DW_AT_");
    if (tag && starts_with(line, " <") && strstr(line, "><")) {
        entries->items =
            grow(entries->items, &entries->capacity, entries->count + 1, sizeof(struct entry));
        entries->items[entries->count++] =
            (struct entry){.offset = strtoul(strstr(line, "><") + 2, NULL, 16),
                           .depth = strtoul(line + 2, NULL, 10),
                           .tag = tag + strlen("(DW_TAG_")};
    } else if (attribute && entries->count) {
        take_attribute(&entries->items[entries->count - 1], attribute);
    }
}

static int compare_offsets(const void *offset, const void *entry)
{
    unsigned long one = *(const unsigned long *)offset;
    unsigned long other = ((const struct entry *)entry)->offset;
    return (one > other) - (one < other);
}

static char letter_of(const struct entries *entries, unsigned long offset)
{
    for (int link = 0; offset && link < LONGEST_TYPEDEF_CHAIN; link++) {
        const struct entry *type =
            bsearch(&offset, entries->items, entries->count, sizeof *type, compare_offsets);
        if (!type || starts_with(type->tag, "structure") || starts_with(type->tag, "union"))
            return '?';
        if (starts_with(type->tag, "pointer"))
            return 'p';
        if (type->bytes)
            return (char)(type->is_bool ? 'b' : type->bytes > 4 ? 'l' : 'i');
        offset = type->type;
    }
    return (char)(offset ? '?' : 'v');
}

static void add_shape(struct symbols *symbols, const struct entries *entries,
                      const struct entry *function)
{
    char shape[SHAPE_BYTES] = {letter_of(entries, function->type)};
    const struct entry *end = entries->items + entries->count;
    for (const struct entry *part = function + 1; part < end && part->depth > 1; part++)
        if (part->depth == 2 && starts_with(part->tag, "formal_parameter"))
            append(shape, sizeof shape, "%c", letter_of(entries, part->type));
    words_add(&symbols->functions, "%s", function->name);
    words_add(&symbols->shapes, "%s", shape);
}

/* Each function has a section, and one of relocations if it refers to anything. */
static void note_stub(struct symbols *symbols, const struct words *lines, const char *function)
{
    char *section = text_of(".text.%s", function);
    size_t count = 0;
    for (char **line = lines->items; *line && !strstr(*line, "DW_TAG_"); line++)
        count += ends_with(*line, section);
    if (count == 1)
        words_add(&symbols->stubs, "%s", function);
    free(section);
}

void symbols_read_shapes(struct symbols *symbols, const char *file)
{
    struct words lines = {0};
    struct entries entries = {0};
    lines_from("readelf -t -wi", file, &lines, NULL);
    for (size_t index = 0; index < lines.count; index++)
        take_line(&entries, lines.items[index]);
    for (size_t index = 0; index < entries.count; index++) {
        const struct entry *entry = &entries.items[index];
        if (entry->depth == 1 && starts_with(entry->tag, "subprogram") && entry->has_code &&
            entry->name && words_have(&symbols->defined, entry->name)) {
            add_shape(symbols, &entries, entry);
            note_stub(symbols, &lines, entry->name);
        }
    }
    free(entries.items);
    words_clear(&lines);
}

const char *symbols_shape(const struct symbols *symbols, const char *function)
{
    for (size_t index = 0; index < symbols->functions.count; index++)
        if (strcmp(symbols->functions.items[index], function) == 0)
            return symbols->shapes.items[index];
    return "";
}

bool shape_matches(const char *shape, const char *pattern)
{
    char *whole = text_of("^(%s)$", pattern);
    regex_t compiled;
    if (regcomp(&compiled, whole, REG_EXTENDED | REG_NOSUB) != 0)
        must_have(NULL);
    bool matches = regexec(&compiled, shape, 0, NULL, 0) == 0;
    regfree(&compiled);
    free(whole);
    return matches;
}

void symbols_clear(struct symbols *symbols)
{
    words_clear(&symbols->defined);
    words_clear(&symbols->needed);
    words_clear(&symbols->tentative);
    words_clear(&symbols->functions);
    words_clear(&symbols->shapes);
    words_clear(&symbols->stubs);
}
