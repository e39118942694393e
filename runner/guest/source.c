#include "guest/source.h"

#include <ctype.h>
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    DEEPEST_FOLDER = 3,
    MOST_FOLDERS = 500
};

struct definition {
    const char *type;
    bool is_static;
    size_t commas;
};

/* The text of a C file, with its comments and strings blanked. */
static char *read_code(const char *path)
{
    char *code = read_text(path);
    for (char *at = code; *at; at++) {
        char *end = at;
        if (at[0] == '/' && at[1] == '/') {
            end += strcspn(at, "\r\n");
        } else if (at[0] == '/' && at[1] == '*') {
            end = strstr(at + 2, "*/");
            end = end ? end + 2 : at + strlen(at);
        } else if (*at == '"' || *at == '\'') {
            for (end++; *end && *end != *at && *end != '\n'; end++)
                end += end[0] == '\\' && end[1];
            end += *end == *at;
        }
        if (end > at) {
            memset(at, ' ', (size_t)(end - at));
            at = end - 1;
        }
    }
    return code;
}

static bool is_in_word(char letter)
{
    return isalnum((unsigned char)letter) || letter == '_';
}

/* If `word` is what comes before *end, but for blanks and stars, moves *end to it. */
static bool take_word_before(const char *code, const char **end, const char *word)
{
    const char *at = *end;
    while (at > code && (isspace((unsigned char)at[-1]) || at[-1] == '*'))
        at--;
    size_t length = strlen(word);
    if ((size_t)(at - code) < length || strncmp(at -= length, word, length) != 0 ||
        (at > code && is_in_word(at[-1])))
        return false;
    *end = at;
    return true;
}

static const char *skip_blanks(const char *at)
{
    return at + strspn(at, " \t\r\n\f\v");
}

/* Finds TYPE NAME(...) and a body, or old C's declarations of the parameters. */
static struct definition find_definition(const char *code, const char *name)
{
    static const char *const types[][2] = {
        {"bool", "bool"}, {"_Bool", "bool"}, {"int", "int"}, {"void", "void"}, {"char", "void"}};
    for (const char *at = code; (at = strstr(at, name)); at++) {
        const char *open = skip_blanks(at + strlen(name));
        const char *close = *open == '(' ? strchr(open, ')') : NULL;
        if (!close ||
            (*skip_blanks(close + 1) != '{' && !isalpha((unsigned char)*skip_blanks(close + 1))))
            continue;
        for (size_t type = 0; type < COUNT_OF(types); type++) {
            const char *start = at;
            if ((at > code && is_in_word(at[-1])) ||
                !take_word_before(code, &start, types[type][0]))
                continue;
            take_word_before(code, &start, "inline");
            struct definition found = {types[type][1], take_word_before(code, &start, "static"), 0};
            for (; open < close; open++)
                found.commas += *open == ',';
            return found;
        }
    }
    return (struct definition){0};
}

struct signatures source_signatures(const char *path)
{
    char *code = read_code(path);
    struct definition check = find_definition(code, "mm_checkheap");
    struct signatures signatures = {find_definition(code, "mm_init").type,
                                    check.is_static ? NULL : check.type,
                                    find_definition(code, "my_setup").commas == 2};
    free(code);
    return signatures;
}

static int compare_paths(const void *one, const void *other)
{
    return strcmp(*(char *const *)one, *(char *const *)other);
}

/* Adds the C files, or else the folders. Hidden ones are editors' and version control's. */
static void list_folder(const char *folder, bool wants_folders, struct words *paths)
{
    size_t first = paths->count;
    DIR *listing = opendir(folder);
    for (struct dirent *entry; listing && (entry = readdir(listing));) {
        char *path = text_of("%s%s%s", folder, ends_with(folder, "/") ? "" : "/", entry->d_name);
        struct stat facts;
        if (entry->d_name[0] != '.' && stat(path, &facts) == 0 &&
            (wants_folders ? S_ISDIR(facts.st_mode)
                           : S_ISREG(facts.st_mode) && ends_with(path, ".c")))
            words_add(paths, "%s", path);
        free(path);
    }
    if (listing)
        closedir(listing);
    if (paths->count > first)
        qsort(paths->items + first, paths->count - first, sizeof(char *), compare_paths);
}

void list_sources(const char *folder, struct words *paths)
{
    list_folder(folder, false, paths);
}

static bool holds_allocator(const char *folder)
{
    struct words paths = {0};
    list_sources(folder, &paths);
    bool holds = false;
    for (size_t index = 0; !holds && index < paths.count; index++) {
        char *code = read_code(paths.items[index]);
        holds = find_definition(code, "my_malloc").type || find_definition(code, "mm_init").type ||
                find_definition(code, "malloc").type;
        free(code);
    }
    words_clear(&paths);
    return holds;
}

void find_allocator_folders(const char *folder, struct words *found)
{
    struct words folders = {0};
    words_add(&folders, "%s", folder);
    size_t next = 0;
    for (int depth = 0; depth <= DEEPEST_FOLDER && found->count == 0; depth++) {
        for (size_t end = folders.count; next < end && next < MOST_FOLDERS; next++) {
            if (holds_allocator(folders.items[next]))
                words_add(found, "%s", folders.items[next]);
            list_folder(folders.items[next], true, &folders);
        }
    }
    words_clear(&folders);
}

bool makefile_asks_for_32_bits(const char *folder)
{
    static const char *const names[] = {"Makefile", "makefile", "GNUmakefile"};
    struct words lines = {0};
    for (size_t name = 0; name < COUNT_OF(names); name++) {
        char *path = text_of("%s/%s", folder, names[name]);
        char *text = read_text(path);
        words_split(&lines, text, "\r\n");
        free(text);
        free(path);
    }
    bool asks = false;
    for (size_t index = 0; index < lines.count; index++) {
        lines.items[index][strcspn(lines.items[index], "#")] = '\0';
        asks |= strstr(lines.items[index], "-m32") != NULL;
    }
    words_clear(&lines);
    return asks;
}
