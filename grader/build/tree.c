#include "build/tree.h"

#include <ctype.h>
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/folder.h"
#include "base/output.h"
#include "guest/tool.h"

enum {
    MOST_FOLDERS = 2000,
    MOST_SOURCES = 5000
};

char *folder_of(const char *path)
{
    const char *name = file_name_of(path);
    return name == path ? text_of(".")
                        : text_of("%.*s", (int)(name - path) - (name > path + 1), path);
}

static size_t count_slashes(const char *path)
{
    size_t count = 0;
    for (; *path; path++)
        count += *path == '/';
    return count;
}

size_t steps_between(const char *file, const char *folder)
{
    char *other = text_of("%s/", folder);
    size_t shared = 0;
    for (size_t at = 0; file[at] && file[at] == other[at]; at++)
        shared = file[at] == '/' ? at + 1 : shared;
    size_t steps = count_slashes(file + shared) + count_slashes(other + shared);
    free(other);
    return steps;
}

static void add_header_folder(struct tree *tree, const char *top, const char *folder)
{
    char *above = text_of("%s", folder);
    while (!words_have(&tree->header_folders, above)) {
        words_add(&tree->header_folders, "%s", above);
        if (strlen(above) > strlen(top))
            *strrchr(above, '/') = '\0';
    }
    free(above);
}

static void add_makefile(struct tree *tree, const char *path)
{
    char *text = read_text(path);
    for (char *at = text; *at; at++) {
        if (*at == '#')
            memset(at, ' ', strcspn(at, "\r\n"));
        else if (*at == '\\' && (at[1] == '\n' || at[1] == '\r'))
            memset(at, ' ', at[1] == '\r' && at[2] == '\n' ? 3 : 2);
    }
    words_add(&tree->makefiles, "%s", path);
    words_add(&tree->recipes, "%s", text);
    free(text);
}

static void add_file(struct tree *tree, const char *top, const char *folder, const char *path)
{
    const char *name = file_name_of(path);
    const char *ending = strrchr(name, '.');
    bool is_makefile = is_among(name, "Makefile makefile GNUmakefile CMakeLists.txt");
    bool is_source = is_makefile || (ending && is_among(ending, ".c .h .cc .cpp .hpp .s .S .o .a"));
    if (!is_source || folder_wrote(path))
        return;
    input_note(path);
    if (ends_with(name, ".c") && tree->sources.count < MOST_SOURCES)
        words_add(&tree->sources, "%s", path);
    else if (ends_with(name, ".h"))
        add_header_folder(tree, top, folder);
    else if (is_makefile)
        add_makefile(tree, path);
    tree->has_cxx |= ends_with(name, ".cc") || ends_with(name, ".cpp");
}

static int by_name(const struct dirent **one, const struct dirent **other)
{
    return strcmp((*one)->d_name, (*other)->d_name);
}

/* Hidden names are editors' and version control's. A link to a folder may lead in a circle. */
static void list_folder(struct tree *tree, const char *top, const char *folder, struct words *below)
{
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, by_name);
    for (int index = 0; index < count; index++) {
        const char *name = entries[index]->d_name;
        char *path = text_of("%s/%s", folder, name);
        struct stat facts;
        tree->has_submodules |= strcmp(name, ".gitmodules") == 0;
        if (*name != '.' && lstat(path, &facts) == 0 && S_ISDIR(facts.st_mode))
            words_add(below, "%s", path);
        else if (*name != '.' && stat(path, &facts) == 0 && S_ISREG(facts.st_mode))
            add_file(tree, top, folder, path);
        free(path);
        free(entries[index]);
    }
    free(entries);
}

void tree_survey(struct tree *tree, const char *top, int depth)
{
    *tree = (struct tree){0};
    struct words folders = {0};
    words_add(&folders, "%s", top);
    for (size_t next = 0; depth >= 0; depth--)
        for (size_t end = folders.count; next < end && next < MOST_FOLDERS; next++)
            list_folder(tree, top, folders.items[next], &folders);
    words_clear(&folders);
}

void tree_clear(struct tree *tree)
{
    words_clear(&tree->sources);
    words_clear(&tree->header_folders);
    words_clear(&tree->makefiles);
    words_clear(&tree->recipes);
}

static bool is_in_name(char letter)
{
    return isalnum((unsigned char)letter) || letter == '_' || letter == '-';
}

bool tree_mentions(const struct tree *tree, const char *file)
{
    const char *name = file_name_of(file);
    char *stem = text_of("%.*s", (int)strlen(name) - (ends_with(name, ".c") ? 2 : 0), name);
    bool is_found = false;
    for (size_t index = 0; *stem && index < tree->recipes.count; index++) {
        const char *text = tree->recipes.items[index];
        for (const char *at = text; !is_found && (at = strstr(at, stem)); at++)
            is_found = (at == text || !is_in_name(at[-1])) && !is_in_name(at[strlen(stem)]);
    }
    free(stem);
    return is_found;
}

static const char *recipe_for(const struct tree *tree, const char *file)
{
    const char *recipe = "";
    for (size_t index = 0; index < tree->makefiles.count; index++) {
        const char *path = tree->makefiles.items[index];
        if (!strncmp(path, file, (size_t)(file_name_of(path) - path)))
            recipe = tree->recipes.items[index];
    }
    return recipe;
}

bool tree_asks_for_32_bits(const struct tree *tree, const char *file)
{
    return strstr(recipe_for(tree, file), "-m32") != NULL;
}

static bool sets_flags(const char *line)
{
    char name[16];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(line, " \t:+?="), line);
    return is_among(name, "CFLAGS CPPFLAGS CCFLAGS C_FLAGS FLAGS DEFS DEFINES");
}

/* A define that make or the shell would have to work out is left alone. */
static void add_defines_of(const char *line, struct words *flags)
{
    struct words words = {0};
    const char *equals = strchr(line, '=');
    words_split(&words, equals && equals < strstr(line, "-D") ? equals + 1 : line, " \t");
    for (char **word = words.items; word && *word; word++) {
        const char *define = !starts_with(*word, "-D") ? NULL : (*word)[2] ? *word + 2 : word[1];
        if (define && isalpha((unsigned char)define[strspn(define, "_")]) &&
            !strpbrk(define, "$\"'`\\"))
            words_add(flags, "-D%s", define);
    }
    words_clear(&words);
}

void tree_add_defines(const struct tree *tree, const char *file, bool all, struct words *flags)
{
    struct words lines = {0};
    words_split(&lines, recipe_for(tree, file), "\r\n");
    int conditions = 0;
    for (size_t index = 0; index < lines.count; index++) {
        const char *line = lines.items[index] + strspn(lines.items[index], " ");
        conditions += !strncmp(line, "if", 2) - !strncmp(line, "endif", 5);
        if (strstr(line, "-D") && (all || (conditions == 0 && sets_flags(line))))
            add_defines_of(line, flags);
    }
    words_clear(&lines);
}
