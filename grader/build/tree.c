#include "build/tree.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/folder.h"
#include "base/output.h"
#include "build/owner.h"

enum {
    MOST_FOLDERS = 2000,
    MOST_FILES = 5000 /* of each sort */
};

static void add_file(struct tree *tree, const char *path)
{
    const char *name = plain_name(file_name_of(path));
    const char *ending = strrchr(name, '.') ? strrchr(name, '.') : "";
    bool is_source = is_makefile(name) || is_among(ending, ".c .h .cc .cpp .hpp .s .S .o .a");
    if (!is_source || folder_wrote(path))
        return;
    input_note(path);
    if (is_among(ending, ".c .o .a") && tree->sources.count < MOST_FILES) {
        words_add(&tree->sources, "%s", path);
    } else if (!strcmp(ending, ".h") && tree->headers.count < MOST_FILES) {
        words_add(&tree->headers, "%s", path);
    } else if (is_makefile(name)) {
        size_t count = ++tree->makefile_count;
        tree->makefiles = must_have(realloc(tree->makefiles, count * sizeof(struct makefile)));
        makefile_read(&tree->makefiles[count - 1], path);
    }
    tree->has_cxx |= is_among(ending, ".cc .cpp");
}

static int by_name(const struct dirent **one, const struct dirent **other)
{
    return strcmp((*one)->d_name, (*other)->d_name);
}

static bool is_regular(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 && S_ISREG(facts.st_mode);
}

/* Hidden names are editors' and version control's. A link to a folder may lead in a circle. */
static void list_folder(struct tree *tree, const char *folder, struct words *below)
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
        else if (*name != '.' && is_regular(path))
            add_file(tree, path);
        free(path);
        free(entries[index]);
    }
    free(entries);
}

void tree_survey(struct tree *tree, const char *top, int depth)
{
    struct words folders = {0};
    if (is_regular(top))
        add_file(tree, top);
    else
        words_add(&folders, "%s", top);
    for (size_t next = 0; depth >= 0; depth--)
        for (size_t end = folders.count; next < end && next < MOST_FOLDERS; next++)
            list_folder(tree, folders.items[next], &folders);
    words_clear(&folders);
}

void tree_clear(struct tree *tree)
{
    words_clear(&tree->sources);
    words_clear(&tree->headers);
    while (tree->makefile_count)
        makefile_clear(&tree->makefiles[--tree->makefile_count]);
    free(tree->makefiles);
}

bool tree_mentions(const struct tree *tree, const char *file)
{
    for (size_t index = 0; index < tree->makefile_count; index++)
        if (makefile_mentions(&tree->makefiles[index], plain_name(file_name_of(file))))
            return true;
    return false;
}
